"""One portfolio's view of the market: each coin's price, and the venue's rules for it."""

from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from functools import partial

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from streamer.errors import Refused
from streamer.market.adapter import Instrument
from streamer.market.alerts import Alerts
from streamer.market.trust import Coin, Reading, Sign, State
from streamer.settings import Checks
from streamer.vectors import Vector

Readings = Mapping[str, Reading]


class Market(Struct):
    coins: dict[str, Coin] = {}
    """Their order is that of every vector."""
    instruments: dict[str, Instrument] = {}

    def follow(self, symbols: Sequence[str]) -> None:
        self.coins = {symbol: self.coins.get(symbol) or Coin() for symbol in symbols}
        self.instruments = {symbol: self.instruments[symbol] for symbol in symbols if symbol in self.instruments}

    def relist(self, instruments: Iterable[Instrument], alerts: Alerts) -> None:
        """Takes the venue's list of markets. A symbol that is missing from it is as one that is inactive."""
        offered = {item.symbol: item for item in instruments}
        for symbol in self.coins:
            before = self.instruments.get(symbol) or Instrument(symbol)
            self.instruments[symbol] = after = offered.get(symbol) or replace(before, active=False)
            if after.active != before.active:
                news = ("relisted", "on offer again"), ("delisted", "not on offer at the exchange, so suspended")
                alerts.about(symbol, *news[before.active])

    def is_listed(self, symbol: str) -> bool:
        return symbol in self.instruments and self.instruments[symbol].active

    def sign(self, symbol: str, reading: Reading) -> Sign:
        if not self.is_listed(symbol):
            return Sign.UNLISTED
        if reading.sign is Sign.GOOD and reading.trail and reading.trail.lasted < 1 and not self.coins[symbol].trusted:
            return Sign.QUIET  # a coin's first price must not be one that has only just jumped
        return reading.sign

    def observe(
        self, now: int, readings: Readings, checks: Checks, alerts: Alerts, overdue: bool
    ) -> dict[str, Decimal]:
        """Moves every coin on, and returns the swaps that fell due. Until `overdue`, a new coin may be quiet."""
        swaps = {}
        for symbol, coin in self.coins.items():
            reading, say = readings[symbol], partial(alerts.about, symbol)
            sign = self.sign(symbol, reading)
            jumps: dict[str, str] = {}
            coin.follow(now, reading, checks, jumps.__setitem__ if coin.ratio else say)
            if coin.ratio and (coin.jump or sign is Sign.GOOD):
                if coin.fits(coin.ratio, coin.jump.after if coin.jump else reading.last, checks):
                    swaps[symbol] = Decimal(coin.ratio)
                    coin.swap(float(coin.ratio), checks, say)
                    jumps.clear()  # one that was announced is no cause for alarm
                elif not coin.jump:
                    say("swap-dropped", f"priced again with no move that a swap of {coin.ratio} fits, so none was made")
                    coin.ratio = ""
            for kind, words in jumps.items():
                say(kind, words)
            if overdue or coin.state is not State.NEW or sign is not Sign.QUIET:
                coin.step(sign, checks, say)
            coin.price(reading, checks)
        return swaps

    def settle(self, symbol: str, ratio: str, checks: Checks, alerts: Alerts) -> bool:
        """A person's word that one old coin is `ratio` new ones. False if it must wait for the move that it fits."""
        coin, factor = self.coins[symbol], float(ratio)
        if coin.jump:
            if factor != 1 and not coin.fits(ratio, coin.jump.after, checks):
                move = f"from {coin.trusted:.6g} to {coin.jump.after:.6g}"
                near = f"a ratio near {coin.trusted / coin.jump.after:.4g}"
                raise Refused(f"{symbol} jumped {move}, which {near} would explain, and one of {ratio} does not")
            coin.swap(factor, checks, partial(alerts.about, symbol))
            return True
        if coin.state is State.LIVE or (factor == 1 and not coin.ratio) or not coin.trusted:
            raise Refused(f"{symbol} has no jump in doubt, so there is nothing to settle")
        coin.ratio = "" if factor == 1 else ratio
        kept = "swap-kept", f"the swap of {ratio} will be made if its next trusted price fits it"
        alerts.about(symbol, *(kept if coin.ratio else ("swap-dropped", "the swap that was given ahead is withdrawn")))
        return False

    def close(self) -> dict[str, float]:
        """Makes the trusted prices the closes, and returns each over the one before."""
        relatives = self.since_the_close()
        for coin in self.coins.values():
            coin.close = coin.trusted
        return relatives

    def since_the_close(self) -> dict[str, float]:
        return {symbol: coin.trusted / coin.close if coin.close else 1.0 for symbol, coin in self.coins.items()}

    def named(self, *states: State) -> list[str]:
        return [symbol for symbol, coin in self.coins.items() if coin.state in states]

    @property
    def trusted(self) -> Vector:
        return np.array([coin.trusted for coin in self.coins.values()])

    @property
    def values(self) -> Vector:
        return np.array([coin.value for coin in self.coins.values()])
