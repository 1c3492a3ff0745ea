"""Which of a daemon's news reaches a person, and when."""

import asyncio
import time
from collections.abc import Callable, Sequence

import msgspec

from streamer import notify
from streamer.alerts import Alert, Audience, Kind, Rank, Scope
from streamer.errors import describe
from streamer.live.portfolios.league import League
from streamer.live.portfolios.portfolio import LivePortfolio
from streamer.market.symbols import base_of
from streamer.messages import Message
from streamer.notify.courier import Courier
from streamer.notify.digest import Digest, as_text
from streamer.runtime.tasks import forever, race
from streamer.runtime.text import money, percent
from streamer.scoring import lead
from streamer.times import DAY, SECOND, parse_duration, period_end, rfc3339

_KINDS = {kind.value: kind for kind in Kind}
"""An alert that an earlier release stored may be of a kind that is no more."""
_SUMMARISED = 10
_AFTER_MIDNIGHT = 15 * SECOND  # so that a daily close is in the summary
_LAST_SECONDS = 5.0


class Notifier:
    def __init__(self, league: League, clock: Callable[[], int]) -> None:
        self._league, self._clock, self._wanted = league, clock, league.config.notify
        self._couriers = [Courier(number, self._title, self._failed) for number in range(len(notify.urls()))]
        self._digest = Digest(parse_duration(self._wanted.batch) / SECOND)
        self._halted = {portfolio for portfolio in league.portfolios if portfolio.state == "halted"}
        self._summary_due = period_end(clock(), DAY) + _AFTER_MIDNIGHT
        self._summarised: dict[LivePortfolio, float] = {}
        self._unnoted = True
        if self._couriers:
            league.listeners.append(self._hear)
            self._recall()
            self._note_progress()

    async def run(self) -> None:
        await (race(self._gather(), *(courier.run() for courier in self._couriers)) if self._couriers else forever())

    async def finish(self, failure: Exception | None) -> None:
        """One try, for what still waits and for what stopped the daemon."""
        if failure:
            self._add(Rank.HALT, "stopped", f"the daemon has stopped: {describe(failure)}", self._league.first)
        self._dispatch()
        await asyncio.gather(*(courier.finish(_LAST_SECONDS) for courier in self._couriers))

    async def _gather(self) -> None:
        while True:
            await asyncio.sleep(0.25)
            if self._wanted.summary:
                self._summarise(self._clock())
            if self._digest and time.monotonic() >= self._digest.due():
                self._dispatch()
            self._note_progress()

    def _note_progress(self) -> None:
        if self._unnoted and not (self._digest.has_grave_news or any(each.has_grave_news for each in self._couriers)):
            self._league.store.note_notified()
            self._unnoted = False

    def _dispatch(self) -> None:
        pieces = self._digest.take(time.monotonic(), len(self._league.portfolios))
        for courier in self._couriers:
            courier.add(pieces)

    def _add(self, rank: Rank, subject: str, text: str, portfolio: LivePortfolio) -> None:
        self._unnoted = self._unnoted or rank.is_grave
        self._digest.add(time.monotonic(), rank, subject, text, portfolio.name)

    def _recall(self) -> None:
        """The grave news that the last run may not have got out, unless it is over."""
        portfolios, since = {p.key: p for p in self._league.portfolios}, rfc3339(self._clock() - 7 * DAY)
        for key, payload in self._league.store.unnotified():
            alert, portfolio = msgspec.json.decode(payload), portfolios.get(key)
            kind = _KINDS.get(alert["kind"])
            if not (portfolio and kind and kind.rank.is_grave and alert["time"] > since):
                continue
            halt_is_over = kind.rank is Rank.HALT and portfolio not in self._halted
            if kind.scope is Scope.PORTFOLIO and not halt_is_over:
                text = alert["message"]
                self._add(kind.rank, f"{kind} {text}", f"{kind}, at {alert['time']}: {text}", portfolio)

    def _hear(self, portfolio: LivePortfolio, sent: Sequence[Message], alerts: Sequence[Alert]) -> None:
        for topic, payload in sent:
            if topic == "fills" and self._wanted.fills:
                for fill in msgspec.json.decode(payload)["fills"]:
                    amount = f"{float(fill['amount']):.8g} {base_of(fill['symbol'])}"
                    text = f"filled: {fill['side']} {amount} at {float(fill['price']):.8g} {portfolio.settings.quote}"
                    self._add(Rank.FILL, fill["order_id"], text, portfolio)
        for alert in alerts:
            if Audience.NOTIFICATION in alert.kind.audience:
                self._add(alert.kind.rank, _subject(alert), f"{alert.kind}: {alert.message}", portfolio)
        if portfolio.state == "halted":
            self._halted.add(portfolio)
        elif portfolio in self._halted:
            self._halted.remove(portfolio)
            text = f"the halt is over, and trading is {portfolio.state}"
            self._add(Rank.HALT, text, text, portfolio)

    def _summarise(self, now: int) -> None:
        due, self._summary_due = self._summary_due, period_end(now - _AFTER_MIDNIGHT, DAY) + _AFTER_MIDNIGHT
        if now < due:
            self._summary_due = min(due, self._summary_due + DAY)
            return
        portfolios = self._league.portfolios
        for portfolio in sorted(portfolios, key=lambda p: (p is not portfolios[0], -p.lead.total))[:_SUMMARISED]:
            view = portfolio.engine.view()
            change = view.wealth / (self._summarised.get(portfolio, portfolio.first_wealth) or 1.0) - 1
            text = (
                f"daily summary: {portfolio.state}, equity {money(view.equity, portfolio.settings.quote)}, "
                f"{percent(change)} since the last one or a restart, {percent(view.wealth - 1)} since its start"
            )
            if portfolio.key:
                text += f"; against {portfolios[0].name} so far: {_standing(portfolio, len(portfolios) - 1)}"
            self._add(Rank.SUMMARY, portfolio.name, text, portfolio)
        if len(portfolios) > 1:
            for portfolio in portfolios:
                self._add(Rank.SUMMARY, lead.LIMIT, lead.LIMIT, portfolio)
        self._summarised = {portfolio: portfolio.engine.view().wealth for portfolio in portfolios}

    def _failed(self, why: str) -> None:
        self._league.alert(Alert.of(Kind.NOTIFY_FAILED, why=why), self._clock())

    def _title(self) -> str:
        return as_text(f"streamer {self._league.first.name} ({'SIMULATED' if self._league.simulated() else 'paper'})")


def _subject(alert: Alert) -> str:
    """In a digest, a later alert replaces an earlier one on the same subject."""
    if alert.kind.scope is Scope.DAEMON:
        return alert.kind
    if alert.symbols:
        return " ".join([alert.kind, *alert.symbols])
    return f"{alert.kind} {alert.message}"


def _standing(portfolio: LivePortfolio, compared: int) -> str:
    figures = portfolio.lead_figures(compared)
    ends = figures["lead_low"], figures["lead_high"]
    text = f"{lead.verdict(*ends)}, with a lead of {percent(lead.as_share(figures['lead']))}"
    edge = lead.detectable_edge(*ends, portfolio.shared_ns)
    return f"{text} (detectable edge: {lead.edge_in_words(edge)})" if edge and ends[0] <= 0 <= ends[1] else text
