"""Hands each event and its messages to the audit of its portfolio, and compares the two portfolios."""

import json
from collections import Counter

from pytest import approx

from streamer import events
from tests.simulation.audit import figures
from tests.simulation.audit.history import Lead, check_days
from tests.simulation.audit.portfolio import Audit
from tests.simulation.audit.tape import Tape
from tests.support.bus import conforms


class Sent:
    """The messages of one event."""

    def __init__(self, messages):
        self.bodies = [(topic, json.loads(payload)) for topic, payload in messages]

    def of(self, topic):
        return [body for each, body in self.bodies if each == topic]

    @property
    def fills(self):
        return [fill for body in self.of("fills") for fill in body["fills"]]

    def alerts(self, kind):
        return [body for body in self.of("alerts") if body["kind"] == kind]


class Auditor:
    def __init__(self, coins, tables):
        self.tapes = {name: Tape() for name in coins}
        self.audits = {name: Audit(self.tapes, table) for name, table in tables.items()}
        self.sent = []
        self.counts = Counter()
        self._tables = tables
        self._lead = Lead()
        self._configured = []
        self._top = []
        self._baselines_close = None, None
        self._were_always_together = True

    def beliefs_about(self, coin):
        return [price for audit in self.audits.values() for price in audit.beliefs_about(coin)]

    def configure(self, coins, portfolios):
        self._configured = coins
        self._were_always_together &= len(portfolios) == len(self.audits)
        for name in portfolios:
            self.audits[name].set_list(self._list)

    def note_gap(self):
        for tape in self.tapes.values():
            tape.note_gap()

    def hear_quote(self, now, coin, quote):
        jump = self.tapes[coin].hear(now, quote)
        if jump:
            for price in self.beliefs_about(coin):
                price.hear(jump)

    def hear(self, name, event, messages):
        self.sent += [(name, *message) for message in messages]
        sent = Sent(messages)
        for topic, body in sent.bodies:
            kind = body.get("kind", topic)
            self.counts[kind] += 1
            if self.counts[kind] <= 3:
                conforms(topic, body)

        audit = self.audits[name]
        match event:
            case events.Close():
                audit.close(event.time, sent)
                self._compare(name, event, *sent.of("portfolio"))
            case events.Look():
                audit.look(event.time, sent)
            case events.Command():
                audit.command(event, sent)
            case events.Review():
                self._top = [symbol[:3] for symbol in event.members]
                audit.review(self._list)
            case _:
                audit.check_journal(sent)

    def check_status(self, daemon):
        for name in daemon.names:
            if self.audits[name].closes:
                figures.check_status(self.audits[name], daemon.status(name), daemon.drawdown(name))

    def check_days(self, daemon):
        for name in daemon.names:
            check_days(daemon.days(name), self.audits[name].closes)

    @property
    def _list(self):
        return list(dict.fromkeys([*self._configured, *self._top]))

    def _compare(self, name, event, message):
        if self._tables[name]["learner"] == {"name": "uniform"} and not self._tables[name]["limits"]:
            assert message["wealth"]["before_costs"] == approx(message["wealth"]["uniform"]), "before costs"
        if name == "main":
            self._baselines_close = event, message
            return
        baselines_event, baselines = self._baselines_close
        if baselines_event is event:
            self._lead.compare(self.audits[name].closes[-1], self.audits["main"].closes[-1])
        if self._lead.is_known:
            assert message["lead"] == approx(self._lead.total, abs=1e-6), "the lead"
        if self._were_always_together:
            self._check_same_scores(message, baselines)

    def _check_same_scores(self, ours, baselines):
        """Two accounts with other cash, costs, limits and deposits have the very same benchmarks."""
        main, bold = self._tables.values()
        assert ours["wealth"]["uniform"] == baselines["wealth"]["uniform"]
        if main["paper"]["holdings"] == bold["paper"]["holdings"]:
            assert ours["wealth"]["buy_and_hold"] == baselines["wealth"]["buy_and_hold"]
        if main["learner"] is bold["learner"]:
            assert ours["wealth"]["before_costs"] == baselines["wealth"]["before_costs"]
            assert (ours["regret_low"], ours["regret_high"]) == (baselines["regret_low"], baselines["regret_high"])
