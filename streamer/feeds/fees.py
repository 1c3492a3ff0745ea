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


def suggested(adapter: Adapter | None, quote: str) -> tuple[float, str]:
    """Returns a fee for a new config of markets in `quote`, and its source."""
    if adapter is None:
        return _GUESS, "a guess"
    listed = _listed_fee(adapter, quote)
    if listed is None:
        return _GUESS, f"a guess, since {_source(adapter)}"
    return listed, _source(adapter)


def remark(adapter: Adapter, quote: str, fees: Collection[float]) -> Remark | None:
    """Judges the portfolios' fees. Returns None if they look sane and the feed has nothing to say about fees."""
    highest = max(fees)
    if highest > _HIGHEST_LIKELY:
        advice = f"for {highest:g}%, write {highest / 100:g}"
        return Remark(f"paper.fee = {highest:g} takes {_percent(highest)} of every trade; {advice}", warning=True)

    lowest = min(fees)
    ours = f"paper.fee is {_percent(lowest)}"
    listed = _listed_fee(adapter, quote)
    source = _source(adapter)
    if listed is not None and lowest < listed:
        return Remark(f"{ours}, below the exchange's taker fee of {_percent(listed)} ({source})", warning=True)
    if listed is not None:
        return Remark(f"{ours}; the exchange's taker fee is {_percent(listed)} ({source})", warning=False)
    if not hasattr(adapter, "fee_source"):
        return None
    if _GUESS in fees:
        return Remark(f"paper.fee is {_percent(_GUESS)}, a guess unless you looked it up: {source}", warning=True)
    return Remark(f"{ours}, with nothing to hold it against: {source}", warning=False)


# `fees_by_quote` and `fee_source` are not in the adapter contract, so only the shipped adapters have them.
def _listed_fee(adapter: Adapter, quote: str) -> float | None:
    by_quote: dict[str, float] = getattr(adapter, "fees_by_quote", {})
    return by_quote.get(quote, adapter.taker_fee)


def _source(adapter: Adapter) -> str:
    return getattr(adapter, "fee_source", "the adapter's figure")


def _percent(share: float) -> str:
    return f"{share * 100:g}%"
