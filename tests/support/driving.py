"""Drives a bare engine, one period at a time."""

import json

from streamer import Instrument, Tick, messages
from streamer.engine import Engine
from streamer.events import Close, Command, Configure, Gap, Listing
from streamer.settings import Settings
from streamer.store import snapshot
from streamer.store.codec import pack, unpack
from streamer.times import MINUTE, SECOND
from tests.support.bus import conforms

START = 1_700_000_040 * SECOND  # on a minute


class Driver:
    def __init__(self, symbols=("A/USD", "B/USD"), rules=None, **settings):
        self.now, self.rules, self.published = START, rules or {}, []
        self.engine = Engine(Settings(symbols=tuple(symbols), **settings))
        self.handle(Configure(self.now, self.engine.settings))
        self.relist()

    def relist(self, without=()):
        listed = [Instrument(s, **self.rules) for s in self.engine.symbols if s not in without]
        return self.handle(Listing(self.now, tuple(listed)))

    def restart(self, settings=None):
        """Stores the engine and loads it. Other `settings` then come as an event."""
        board = snapshot.restore_board(self.engine.settings, unpack(pack(snapshot.save_quotes(self.engine._board))))
        self.engine = snapshot.restore(unpack(pack(snapshot.save(self.engine))), board)
        return self.handle(Configure(self.now, settings)) if settings else None

    def tick(self, coin, bid, ask=None, **more):
        return self.engine.tick(self.now + 50 * SECOND, Tick(f"{coin}/USD", bid, bid if ask is None else ask, **more))

    def close(self, **candles):
        """Closes a period, after a candle for each coin named. Returns its messages by topic."""
        self.priced(**candles).now += MINUTE
        return self.handle(Close(self.now))

    def priced(self, **candles):
        for coin, price in candles.items():
            self.tick(coin, float(price), candle=True)
        return self

    def gap(self):
        self.handle(Gap(self.now))

    def command(self, action, **arguments):
        return self.handle(Command(self.now + 55 * SECOND, action, **arguments))

    def handle(self, event):
        found = {"alerts": []}
        outcome = self.engine.handle(event)
        for topic, payload in messages.for_outcome(self.engine.view(), self.engine.learner_view(), outcome):
            self.published.append((topic, payload))
            message = json.loads(payload)
            if topic in ("alerts", "journal"):
                found.setdefault(topic, []).append(message)
            else:
                found[topic] = message
        return found

    def sent(self, topic):
        return [conforms(topic, json.loads(payload)) for where, payload in self.published if where == topic]

    @property
    def dropped(self):
        return dict(+self.engine._board.dropped)


def trades(result):
    return [(order["side"], order["symbol"][0]) for order in result.get("orders", {"orders": []})["orders"]]


def kinds(result):
    return [alert["kind"] for alert in result["alerts"]]
