"""The warning for a backtest whose list of top coins stayed well short, though the prices had coins to fill it."""

from collections import Counter

from streamer.market.universe import EXCLUDED, Ranking
from streamer.research.reports.words import WARNING
from streamer.settings import Universe
from streamer.times import DAY, rfc3339

_FULL_ENOUGH = 2 / 3
_LASTING = 7 * DAY
_MOST_REASONS = 3


class ShortList:
    def __init__(self, universe: Universe) -> None:
        self._universe = universe
        self._reviews = 0
        self._short_times: list[int] = []
        self._fewest = universe.top
        self._reasons: Counter[str] = Counter()

    def record(self, time: int, ranking: Ranking, held: int) -> None:
        """Takes note of one review, after which the list has `held` coins."""
        self._reviews += 1
        reasons = [why for symbol, why in ranking.out.items() if why != EXCLUDED and ranking.values[symbol] > 0]
        fillable = min(self._universe.top, len(ranking.ranks) + len(reasons))
        if held < _FULL_ENOUGH * fillable:
            self._short_times.append(time)
            self._fewest = min(self._fewest, held)
            self._reasons.update(reasons)

    def warnings(self) -> list[str]:
        """Returns the warning if the list was short for a week in all, or at more than half of the reviews."""
        times = self._short_times
        duration = len(times) * max(self._universe.every_ns, self._universe.candle_ns)
        if duration < _LASTING and len(times) <= self._reviews / 2:
            return []
        reasons = ", or ".join(f'"{reason}"' for reason, _ in self._reasons.most_common(_MOST_REASONS))
        return [
            f"{WARNING}the list had as few as {self._fewest} of its {self._universe.top} coins. It was well short at "
            f"{len(times):,} of {self._reviews:,} reviews, from {rfc3339(times[0])} to {rfc3339(times[-1])}, while "
            f"other coins were out as {reasons}"
        ]
