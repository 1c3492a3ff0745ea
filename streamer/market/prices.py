"""One portfolio's view of the market: each coin's price, and the venue's rules for it."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from copy import copy
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from streamer.alerts import Alert, Kind
from streamer.market.adapter import Instrument
from streamer.market.signs import sign_of_quote, sign_of_swap, signs_of
from streamer.market.trust import Coin, Evidence, Reading, Sign, State
from streamer.market.valuation import value_of
from streamer.settings import Checks
from streamer.times import rfc3339
from streamer.vectors import Mask, Vector

Readings = Mapping[str, Reading]


class PriceNews(NamedTuple):
    """What came of a look at the prices, or of a person's swap."""

    alerts: list[Alert]
    swaps: dict[str, Decimal]
    """The ratio of each swap that was made in the prices, and that the balances must now follow."""


class Market(Struct):
    coins: dict[str, Coin] = {}
    """By symbol. Their order is that of every vector."""
    instruments: dict[str, Instrument] = {}

    def copy(self) -> "Market":
        return Market({symbol: copy(coin) for symbol, coin in self.coins.items()}, dict(self.instruments))

    def set_symbols(self, symbols: Sequence[str]) -> None:
        """Keeps what it knows of these, in this order, and forgets every other."""
        self.coins = {symbol: self.coins.get(symbol) or Coin() for symbol in symbols}
        self.instruments = {symbol: self.instruments[symbol] for symbol in symbols if symbol in self.instruments}

    def relist(self, instruments: Iterable[Instrument]) -> list[Alert]:
        """Takes the venue's list of markets. A symbol that is missing from it counts as inactive."""
        offered = {instrument.symbol: instrument for instrument in instruments}
        alerts = []
        for symbol in self.coins:
            before = self.instruments.get(symbol) or Instrument(symbol)
            after = offered.get(symbol) or replace(before, active=False)
            self.instruments[symbol] = after
            if before.active and not after.active:
                alerts.append(Alert.of(Kind.DELISTED, symbol))
            elif after.active and not before.active:
                alerts.append(Alert.of(Kind.RELISTED, symbol))
        return alerts

    def is_listed(self, symbol: str) -> bool:
        return symbol in self.instruments and self.instruments[symbol].active

    def sign_of_quote(self, symbol: str, reading: Reading) -> Sign:
        return sign_of_quote(self.coins[symbol], reading, self.is_listed(symbol))

    def observe(self, now: int, readings: Readings, checks: Checks, overdue: Collection[str]) -> PriceNews:
        """Takes each coin that was read through its signs, and values it. The `overdue` ones should have a price."""
        news = PriceNews([], {})
        for symbol, reading in readings.items():
            coin = self.coins[symbol]
            alerts = []
            for evidence in signs_of(coin, now, reading, self.is_listed(symbol), checks, symbol in overdue):
                alert = _take_step(symbol, coin, evidence, checks)
                if alert:
                    alerts.append(alert)
                if evidence.sign is Sign.SWAP:
                    news.swaps[symbol] = Decimal(evidence.ratio)
                    alerts.clear()  # a jump that was announced is no cause for alarm
            if reading.jump_log:
                coin.jumps_seen = reading.jump_log.number
            coin.value = value_of(coin, reading, checks)
            news.alerts.extend(alerts)
        return news

    def swap(self, symbol: str, ratio: str, checks: Checks) -> PriceNews:
        """A person says that one old coin is `ratio` new ones. With no jump yet, it waits for one that it fits."""
        coin = self.coins[symbol]
        evidence = sign_of_swap(symbol, coin, ratio, checks)
        news = PriceNews([], {})
        alert = _take_step(symbol, coin, evidence, checks)
        if alert:
            news.alerts.append(alert)
        if evidence.sign is Sign.SWAP:
            news.swaps[symbol] = Decimal(ratio)
        return news

    def write_off(self, symbol: str) -> None:
        """Forgets the coin's prices. A later one will be that of a new coin."""
        self.coins[symbol].take_step(Evidence(Sign.WRITE_OFF))

    def close(self) -> dict[str, float]:
        """Makes the trusted prices the closes, and returns each over the one before."""
        relatives = self.relatives_since_close()
        for coin in self.coins.values():
            coin.close = coin.trusted
        return relatives

    def close_live_coins_at(self, prices: Vector) -> None:
        """For a close that is known to bring each live coin a good price, with no jump, and the others none."""
        for coin, price in zip(self.coins.values(), prices.tolist(), strict=True):
            if coin.state is State.LIVE:
                coin.trusted = coin.value = coin.close = price

    def relatives_since_close(self) -> dict[str, float]:
        return {symbol: coin.trusted / coin.close if coin.close else 1.0 for symbol, coin in self.coins.items()}

    def vector(self, by_symbol: Mapping[str, float]) -> Vector:
        """These numbers in the order of the coins, with 0 for a coin that has none."""
        return np.array([by_symbol.get(symbol, 0.0) for symbol in self.coins])

    def mask(self, symbols: Collection[str]) -> Mask:
        return np.array([symbol in symbols for symbol in self.coins])

    def symbols_in(self, *states: State) -> list[str]:
        return [symbol for symbol, coin in self.coins.items() if coin.state in states]

    @property
    def trusted(self) -> Vector:
        return np.array([coin.trusted for coin in self.coins.values()])

    @property
    def values(self) -> Vector:
        return np.array([coin.value for coin in self.coins.values()])

    @property
    def closes(self) -> Vector:
        return np.array([coin.close for coin in self.coins.values()])


def _take_step(symbol: str, coin: Coin, evidence: Evidence, checks: Checks) -> Alert | None:
    jump = evidence.jump or coin.jump  # the step may end the doubt that its alert tells of
    kind = coin.take_step(evidence)
    if kind is None:
        return None
    if kind is Kind.WIDE_SPREAD:
        return Alert.of(kind, symbol, max_spread=checks.max_spread)
    if evidence.sign is Sign.SWAP_ANNOUNCED:
        return Alert.of(kind, symbol, ratio=evidence.ratio)
    if evidence.sign is Sign.SWAP_WITHDRAWN:
        return Alert.of(kind, symbol, why="the swap that was given ahead is withdrawn")
    if evidence.sign is Sign.SWAP_MISSED:
        why = f"priced again with no move that a swap of {evidence.ratio} fits, so none was made"
        return Alert.of(kind, symbol, why=why)
    if jump:
        return Alert.of(kind, symbol, before=coin.trusted, after=jump.after, time=rfc3339(jump.time))
    return Alert.of(kind, symbol)
