"""Deals with a candle that is there twice, as where files overlap. The two must agree."""

from collections.abc import Collection, Iterator

from streamer.errors import InputError
from streamer.prices.ticks.price_row import PriceRow
from streamer.times import rfc3339

Traded = tuple[int, str, float, float]
"""A price with its volume is the end of its candle, its symbol, the close, and the value traded."""


def with_agreeing_closes(rows: Iterator[PriceRow]) -> Iterator[PriceRow]:
    """Passes the rows on, and refuses two different closes for one symbol and time."""
    known = None
    first_row = None  # most rows have their time to themselves, so this one is noted only when a second comes
    closes: dict[str, tuple[float, float]] = {}
    for row in rows:
        if row.known != known:
            known = row.known
            first_row = row
            closes.clear()
        elif row.is_close:
            if first_row and first_row.is_close:
                _note_closes(first_row, closes)
            first_row = None
            _note_closes(row, closes)
        yield row


def _note_closes(row: PriceRow, closes: dict[str, tuple[float, float]]) -> None:
    for symbol, bid, ask in zip(row.symbols, row.bids, row.asks, strict=True):
        if bid is None or ask is None:
            continue
        earlier = closes.setdefault(symbol, (bid, ask))
        if earlier != (bid, ask):
            raise InputError(
                f"{row.origin.name}, row {row.number}: {symbol} closes at {bid:.10g} for "
                f"{rfc3339(row.stamp)}, but another row has {earlier[0]:.10g}; remove one, "
                f"or {row.origin.advice_on_repeats}"
            )


def traded_once_each(rows: Iterator[PriceRow], with_candles: Collection[str]) -> Iterator[Traded]:
    """Yields each price with its volume. Of the symbols `with_candles`, a repeated one is left out."""
    end = None
    seen: dict[str, Traded] = {}
    for row in rows:
        if row.known + 1 != end:
            end = row.known + 1
            seen.clear()
        for symbol, bid, ask, value in zip(row.symbols, row.bids, row.asks, row.values_traded, strict=True):
            if bid is None or ask is None:
                continue
            candle = end, symbol, (bid + ask) / 2, value or 0.0
            if symbol not in seen or symbol not in with_candles:
                seen[symbol] = candle
                yield candle
            elif seen[symbol] != candle:
                raise InputError(f"{symbol} has two different candles that end at {rfc3339(end)}; remove one")
