"""Describes where a table keeps its prices and its symbols."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

Kind = Literal["candles", "closes", "prices", "trades", "quotes"]


class Price(NamedTuple):
    """These are the columns of one price in each row. Unless it is a quote, the bid and the ask are one column."""

    symbol: str | None
    """It is None where the row's symbol column, or the file's name, gives it."""
    bid: int
    ask: int


@dataclass(frozen=True)
class Layout:
    kind: Kind
    prices: list[Price]
    symbol_column: int | None = None
    note: str | None = None


def one_price(kind: Kind, column: int) -> Layout:
    return Layout(kind, [Price(None, column, column)])


def a_column_an_asset(symbols: dict[int, str]) -> Layout:
    return Layout("closes", [Price(symbol, column, column) for column, symbol in symbols.items()])
