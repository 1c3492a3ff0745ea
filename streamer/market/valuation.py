"""What one coin counts for in the equity, by the state of its price. In doubt, it errs on the low side."""

import math
from collections.abc import Callable

from streamer.market.trust import Coin, Reading, Sign, State
from streamer.settings import Checks


def value_of(coin: Coin, reading: Reading, checks: Checks) -> float:
    return TABLE[coin.state](coin, reading, checks)


def _trusted_price(coin: Coin, reading: Reading, checks: Checks) -> float:
    return coin.trusted


def _last_price(coin: Coin, reading: Reading, checks: Checks) -> float:
    """Its last value stands, unless a wide quote says that it is worth less."""
    return min(_by_any_wide_quote(coin, reading), coin.trusted)


def _inside_the_quote(coin: Coin, reading: Reading, checks: Checks) -> float:
    """The trusted price, pulled between the bid and the ask. A bid that is a whole jump higher is not believed."""
    value = _by_any_wide_quote(coin, reading)
    if value >= coin.trusted * checks.jump:
        return coin.trusted
    return value


def _lower_price(coin: Coin, reading: Reading, checks: Checks) -> float:
    """The lower of the prices before and after the jump. One that has soared says nothing, so the one before stands."""
    assert coin.jump
    value = reading.last or coin.value
    if value >= coin.trusted and not coin.is_near(value, checks):
        value = coin.jump.before
    if _has_wide_quote(coin, reading):
        value = _pulled_inside(value, reading)
    return min(value, coin.trusted)


def _by_any_wide_quote(coin: Coin, reading: Reading) -> float:
    if _has_wide_quote(coin, reading):
        return _pulled_inside(coin.trusted, reading)
    return coin.value


def _has_wide_quote(coin: Coin, reading: Reading) -> bool:
    """After an announced swap, a quote may be for the new coins, so it says nothing of the old."""
    return reading.sign is Sign.WIDE and reading.ask < math.inf and not coin.announced_swap


def _pulled_inside(price: float, reading: Reading) -> float:
    return min(max(price, reading.bid), reading.ask)


TABLE: dict[State, Callable[[Coin, Reading, Checks], float]] = {
    State.NEW: _trusted_price,  # which is 0
    State.SILENT: _trusted_price,
    State.LIVE: _trusted_price,
    State.STALE: _last_price,
    State.UNLISTED: _last_price,
    State.WIDE: _inside_the_quote,
    State.IN_DOUBT: _lower_price,
    State.SUSPENDED: _lower_price,
}
