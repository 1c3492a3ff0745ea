"""Is it known what the account is worth? Only a sure value makes a peak or a return, or has money move at it.

It is unsure while coins that are in doubt, or valued by a wide quote, are more than a small share of the account.
That has an end: after `LONGEST_DOUBT` a coin's value is accepted as it is.
"""

from collections.abc import Collection
from typing import Any

import numpy as np

from streamer.alerts import Alert, Kind
from streamer.market.trust import Coin, State
from streamer.times import DAY
from streamer.trading.context import EventContext
from streamer.trading.portfolio import Portfolio
from streamer.vectors import Vector

SMALL_SHARE = 0.005
LONGEST_DOUBT = 7 * DAY


def is_sure(portfolio: Portfolio) -> bool:
    return not unsure_coins(portfolio)


def unsure_coins(portfolio: Portfolio) -> list[str]:
    """The holdings that make the value unsure. There are none while it is sure."""
    symbols = [symbol for symbol in portfolio.account.coins if is_questioned(portfolio, symbol)]
    return symbols if are_material(portfolio, symbols) else []


def is_questioned(portfolio: Portfolio, symbol: str) -> bool:
    """Is the coin in doubt or valued by a wide quote, with its value not yet accepted?"""
    return _is_in_doubt_or_wide(portfolio.market.coins[symbol]) and symbol not in portfolio.doubts.accepted


def are_material(portfolio: Portfolio, symbols: Collection[str]) -> bool:
    """Are these holdings, at their trusted prices, more than a small share of the account?"""
    if not symbols:
        return False
    worth = sum(portfolio.trusted_worth(symbol) for symbol in symbols)
    return not is_small(worth, portfolio.equity_at(unquestioned_prices(portfolio)))


def is_small(worth: Any, equity: Any) -> Any:
    """For one close, or for an array of them."""
    return worth <= SMALL_SHARE * equity


def unquestioned_prices(portfolio: Portfolio) -> Vector:
    """Each coin's value, but the trusted price of one that is questioned."""
    coins = portfolio.market.coins
    return np.array(
        [coin.trusted if is_questioned(portfolio, symbol) else coin.value for symbol, coin in coins.items()]
    )


def note_doubts(portfolio: Portfolio, context: EventContext) -> None:
    """Keeps the time since which each coin has been doubtful, and accepts the value of one that has been for long."""
    doubts = portfolio.doubts
    doubtful = [symbol for symbol, coin in portfolio.market.coins.items() if _is_in_doubt_or_wide(coin)]
    doubts.since = {symbol: doubts.since.get(symbol, context.time) for symbol in doubtful}
    doubts.accepted = [symbol for symbol in doubts.accepted if symbol in doubtful]

    unsure = unsure_coins(portfolio)
    for symbol, since in doubts.since.items():
        if symbol in doubts.accepted or context.time - since < LONGEST_DOUBT:
            continue
        doubts.accepted.append(symbol)
        if symbol in unsure:
            coin = portfolio.market.coins[symbol]
            context.alerts.add(Alert.of(Kind.DOUBT_EXPIRED, symbol, value=coin.value, trusted=coin.trusted))


def note_quiet_coins(portfolio: Portfolio) -> None:
    """At a close. A coin that has no price while others do is merely quiet, and no gap in the feed explains it."""
    if portfolio.market.symbols_in(State.LIVE):
        portfolio.doubts.quiet = portfolio.market.symbols_in(State.STALE)


def next_deadline(portfolio: Portfolio) -> int | None:
    """When the first of the present doubts will end by itself."""
    doubts = portfolio.doubts
    starts = [since for symbol, since in doubts.since.items() if symbol not in doubts.accepted]
    return min(starts) + LONGEST_DOUBT if starts else None


def _is_in_doubt_or_wide(coin: Coin) -> bool:
    return coin.jump is not None or coin.value != coin.trusted
