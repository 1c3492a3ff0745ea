"""What `init` and `check` say about `paper.fee`, and where the venue's figure came from."""

from collections.abc import Collection
from typing import NamedTuple

from streamer.market.adapter import Adapter
from streamer.settings import Paper

_GUESS = Paper().fee
_HIGHEST_LIKELY = 0.03


class Remark(NamedTuple):
    text: str
    warning: bool


def suggested(adapter: Adapter | None) -> tuple[float, str]:
    """A fee for a new config, and its source."""
    if adapter is None:
        return _GUESS, "a guess"
    if adapter.taker_fee is None:
        return _GUESS, f"a guess, since {_source(adapter)}"
    return adapter.taker_fee, _source(adapter)


def remark(adapter: Adapter, fees: Collection[float]) -> Remark | None:
    """On the portfolios' fees. None if they look sane and the feed has nothing to say about fees."""
    lowest, highest, listed = min(fees), max(fees), adapter.taker_fee
    if highest > _HIGHEST_LIKELY:
        advice = f"for {highest:g}%, write {highest / 100:g}"
        return Remark(f"paper.fee = {highest:g} takes {_percent(highest)} of every trade; {advice}", True)
    ours = f"paper.fee is {_percent(lowest)}"
    if listed is not None:
        how = ", below the exchange's taker fee of" if lowest < listed else "; the exchange's taker fee is"
        return Remark(f"{ours}{how} {_percent(listed)} ({_source(adapter)})", lowest < listed)
    if not hasattr(adapter, "fee_source"):
        return None
    if _GUESS in fees:
        return Remark(f"paper.fee is {_percent(_GUESS)}, a guess unless you looked it up: {_source(adapter)}", True)
    return Remark(f"{ours}, with nothing to hold it against: {_source(adapter)}", False)


def _source(adapter: Adapter) -> str:
    return getattr(adapter, "fee_source", "the adapter's figure")


def _percent(share: float) -> str:
    return f"{share * 100:g}%"
