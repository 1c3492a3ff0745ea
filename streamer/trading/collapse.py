"""Warns of a portfolio that buys a coin as it collapses: rebalancing pours the other coins into it, down to nothing."""

from collections.abc import Collection

from msgspec import Struct

from streamer.alerts import Alert, Kind
from streamer.times import DAY, rfc3339
from streamer.trading.moment import Moment

HALF_LIFE = 30 * DAY


class Collapses(Struct):
    highs: dict[str, tuple[float, int]] = {}
    """Each coin's recent high, and its time. A high fades, so that a long slow decline is no collapse."""

    def watch(self, at: Moment, bought: Collection[str]) -> None:
        """After an alert the present price is the high, so the next comes when the coin has halved again."""
        highs = {}
        for symbol, coin in at.market.coins.items():
            high, when = self.highs.get(symbol, (0.0, at.time))
            faded = high * 0.5 ** (max(at.time - when, 0) / HALF_LIFE)
            if alarming := symbol in bought and coin.trusted <= faded / 2 and at.settings.risk.max_fall is None:
                at.alerts.add(Alert.of(Kind.COLLAPSE, symbol, high=high, time=rfc3339(when), price=coin.trusted))
            highs[symbol] = (coin.trusted, at.time) if alarming or coin.trusted >= faded else (high, when)
        self.highs = highs
