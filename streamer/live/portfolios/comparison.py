"""A portfolio's lead over the league's baseline, taken close by close."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import msgspec

from streamer.engine import Engine, View
from streamer.scoring.lead import Lead, log_wealth


class _Sample(NamedTuple):
    """How the two stood at the last close that counted."""

    baseline_life: str
    periods_older: int
    """How many more closes the baseline had had. It changes when either misses one."""
    log_wealth_gap: float


class Comparison:
    def __init__(self, saved: Mapping[str, Any], engine: Engine) -> None:
        """`saved` is the portfolio's stored state, of which an older format lacks some parts."""
        self.lead = Lead(**saved.get("lead", {}))
        self.shared_ns: int = saved.get("shared_ns", self.lead.periods * engine.settings.period_ns)
        """The time that the lead covers."""
        self.ranked_from: int = saved.get("comparable_from", 0)
        """Format 3 marked no close as unsure, and kept this time to stop a ranking from starting at one."""
        self._sample = _Sample(*saved["sample"]) if saved.get("sample") else None
        self._sampled_at: int = saved.get("sampled_at", engine.closed_at)

    def saved(self) -> dict[str, Any]:
        return {
            "lead": msgspec.to_builtins(self.lead),
            "sample": self._sample,
            "sampled_at": self._sampled_at,
            "shared_ns": self.shared_ns,
            "comparable_from": self.ranked_from,
        }

    def start_with(self, baseline: Engine) -> None:
        """Neither has had a close yet, so their first purchases count."""
        self._sample = _Sample(baseline.life, 0, 0.0)

    def add_close(self, ours: View, theirs: View, closed_at: int) -> None:
        """Takes a close that both had. A stretch in which either missed one does not count.

        An unsure close makes no step, and the next sure one carries the whole move.
        """
        gap = log_wealth(ours.wealth) - log_wealth(theirs.wealth)
        sample = _Sample(theirs.life, theirs.periods - ours.periods, gap)

        if self._sample and self._sample.baseline_life != sample.baseline_life:
            self.lead = Lead()
            self.shared_ns = 0
            self._sample = None
        if self._sample and self._sample.periods_older != sample.periods_older:
            self._sample = None
        if ours.periods == 1:
            self._sampled_at = closed_at
        if not (ours.is_sure and theirs.is_sure):
            return

        if self._sample:
            self.lead.add(sample.log_wealth_gap - self._sample.log_wealth_gap)
            self.shared_ns += max(closed_at - self._sampled_at, 0)
        self._sample = sample
        self._sampled_at = closed_at
