"""What is to happen between the closes of a backtest: dated events, reviews of the top coins, and coins that end."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

from streamer.events import Review
from streamer.research.backtest.dated_events import Dated
from streamer.settings import Settings

Ended = Literal["hold", "sell", "write-off"]


class Ending(NamedTuple):
    """A coin's prices stop for good."""

    symbol: str
    how: Ended


class Step(NamedTuple):
    """It comes after the closes up to its time. It never meets a price from before its time as if that came after."""

    time: int
    what: Dated | Ending | Review


def script(
    events: Sequence[Dated], last_closes: Mapping[str, int], ended: Ended, reviews: Sequence[Review]
) -> list[Step]:
    """As live, the first list is bought at once, and any later change at the close after its review."""
    steps = [Step(review.time - 1, review) for review in reviews[:1]]
    steps += [Step(review.time, review) for review in reviews[1:]]
    steps += [Step(dated.command.time, dated) for dated in events]
    for symbol, last_close in last_closes.items():
        time = last_close - 1 if ended == "sell" else last_close  # a sale needs that close
        steps.append(Step(time, Ending(symbol, ended)))
    return sorted(steps, key=lambda step: step.time)


def assets_in(steps: Sequence[Step], settings: Settings) -> list[str]:
    """Returns every asset that an engine with these settings will have had."""
    assets = dict.fromkeys(settings.assets)
    for step in steps:
        if isinstance(step.what, Review):
            assets |= dict.fromkeys(settings.with_members(step.what.members).assets)
    return list(assets)


def writes_off(steps: Sequence[Step]) -> bool:
    for step in steps:
        if isinstance(step.what, Dated) and step.what.command.action == "write-off":
            return True
        if isinstance(step.what, Ending) and step.what.how == "write-off":
            return True
    return False
