"""Turns what the market shows of one coin into the signs that `trust.TABLE` takes. No other code makes them."""

from collections.abc import Iterator

from streamer.errors import Refused
from streamer.market.jump_log import Jump, JumpLog, is_jump
from streamer.market.trust import Coin, Evidence, Reading, Sign, State, swap_fits
from streamer.settings import Checks


def signs_of(coin: Coin, now: int, reading: Reading, listed: bool, checks: Checks, overdue: bool) -> Iterator[Evidence]:
    """Each sign since the coin last looked, in order. The coin must take the step for one before the next is judged.

    Until a first price is `overdue`, it is no sign that a new coin is quiet.
    """
    quote_sign = sign_of_quote(coin, reading, listed)

    for jump in _unseen_jumps(coin, now, reading):
        if jump.from_lasting:
            yield _sign_of_lasting(coin, jump.before, checks)
        if not coin.jump:
            yield Evidence(Sign.MOVED, jump.before)
        if coin.jump or is_jump(jump.before, jump.after, checks.least_jump):
            yield _sign_of_jump(coin, jump, checks)
    if coin.jump and reading.last and _level_has_lasted(reading):
        yield _sign_of_lasting(coin, reading.last, checks)

    if coin.announced_swap and (coin.jump or quote_sign is Sign.GOOD):
        price = coin.jump.after if coin.jump else reading.last
        if swap_fits(coin.announced_swap, coin.trusted, price, checks):
            yield Evidence(Sign.SWAP, ratio=coin.announced_swap)
        elif not coin.jump:
            yield Evidence(Sign.SWAP_MISSED, ratio=coin.announced_swap)

    if overdue or coin.state is not State.NEW or quote_sign is not Sign.QUIET:
        yield Evidence(quote_sign)
    if _trusts_last_price(coin, reading, checks):
        yield Evidence(Sign.MOVED, reading.last)


def sign_of_quote(coin: Coin, reading: Reading, listed: bool) -> Sign:
    """Whether the quote is good, wide, quiet or unlisted now."""
    if not listed:
        return Sign.UNLISTED
    if reading.sign is Sign.GOOD and not coin.trusted and not _level_has_lasted(reading):
        return Sign.QUIET  # a coin's first price must not be one that has only just jumped
    return reading.sign


def sign_of_swap(symbol: str, coin: Coin, ratio: str, checks: Checks) -> Evidence:
    """What it means when a person says that one old coin is `ratio` new ones. A ratio of 1 says there was no swap."""
    no_swap = float(ratio) == 1
    if coin.jump:
        if no_swap or swap_fits(ratio, coin.trusted, coin.jump.after, checks):
            return Evidence(Sign.SWAP, ratio=ratio)
        move = f"from {coin.trusted:.6g} to {coin.jump.after:.6g}"
        near = f"a ratio near {coin.trusted / coin.jump.after:.4g}"
        raise Refused(f"{symbol} jumped {move}, which {near} would explain, and one of {ratio} does not")
    if coin.state is State.LIVE or not coin.trusted or (no_swap and not coin.announced_swap):
        raise Refused(f"{symbol} has no jump in doubt, so there is nothing to settle")
    if no_swap:
        return Evidence(Sign.SWAP_WITHDRAWN)
    return Evidence(Sign.SWAP_ANNOUNCED, ratio=ratio)


def has_unseen_jumps(coin: Coin, log: JumpLog | None) -> bool:
    return bool(coin.trusted and log and log.number != coin.jumps_seen)


def _unseen_jumps(coin: Coin, now: int, reading: Reading) -> tuple[Jump, ...]:
    if not (reading.jump_log and has_unseen_jumps(coin, reading.jump_log)):
        return ()
    jumps = reading.jump_log.since(coin.jumps_seen)
    if jumps is None:  # too many were missed, so the whole move counts as one across a gap
        return (Jump(now, coin.trusted, reading.last, across_gap=True, from_lasting=False),)
    return jumps


def _level_has_lasted(reading: Reading) -> bool:
    return reading.jump_log is None or reading.jump_log.level_has_lasted


def _sign_of_lasting(coin: Coin, level: float, checks: Checks) -> Evidence:
    if coin.is_near(level, checks):
        return Evidence(Sign.RETURNED)
    return Evidence(Sign.LASTED)


def _sign_of_jump(coin: Coin, jump: Jump, checks: Checks) -> Evidence:
    if coin.is_near(jump.after, checks):
        return Evidence(Sign.BACK, jump=jump)
    may_be_a_swap = jump.across_gap or jump.after >= coin.trusted * checks.reuse
    if not may_be_a_swap:
        return Evidence(Sign.JUMP, jump=jump)
    if jump.after > coin.trusted:
        return Evidence(Sign.RISE, jump=jump)
    return Evidence(Sign.FALL, jump=jump)


def _trusts_last_price(coin: Coin, reading: Reading, checks: Checks) -> bool:
    """A coin that is not live may still have had good prices since it last looked."""
    if coin.state is State.LIVE:
        return True
    if coin.jump or not coin.trusted or reading.last in (0.0, coin.trusted):
        return False
    return not (coin.announced_swap and swap_fits(coin.announced_swap, coin.trusted, reading.last, checks))
