"""Keeps any learner's weights within limits, for `create`."""

from collections.abc import Mapping
from typing import Any

from streamer.learners.base import Learner, Sources, require
from streamer.limits.allowed import Limits
from streamer.vectors import Vector


def within(limits: Limits | None, learner: Learner) -> Learner:
    if limits is None:
        return learner
    require(isinstance(limits, Limits), f"limits must be a streamer.learners.Limits, not {limits!r}")
    require(limits.assets == learner.assets, f"the limits are for {limits.assets} assets, not {learner.assets}")
    learner.set_limits(limits)
    if type(learner).__module__.startswith("streamer.learners.paper."):
        return learner
    return Limited(learner, limits)


class Limited(Learner):
    """Holds the allowed portfolio that is nearest to a learner's target. The learner goes on from its own target."""

    def __init__(self, learner: Learner, limits: Limits | None) -> None:
        super().__init__(learner.assets)
        self.grows = learner.grows
        self._learner = learner
        self._limits = limits
        self._follow_learner()

    def learn(self, relatives: Vector) -> Vector:
        self._learner.update(relatives)
        self._follow_learner()
        return self.weights

    def diagnostics(self) -> dict[str, float]:
        return self._learner.diagnostics()

    def state(self) -> dict[str, Any]:
        return self._learner.state()

    def restore(self, state: Mapping[str, Any]) -> None:
        self._learner.restore(state)
        self._follow_learner()

    def regroup(self, sources: Sources) -> None:
        if self._limits is not None:
            self._limits = self._limits.regrouped(sources)
        self._learner.regroup(sources)
        self._follow_learner()

    def set_limits(self, limits: Limits | None) -> None:
        self._limits = limits
        self._learner.set_limits(limits)
        self._follow_learner()

    def _follow_learner(self) -> None:
        self.assets = self._learner.assets
        self.rounds = self._learner.rounds
        target = self._learner.weights
        self.weights = target if self._limits is None else self._limits.nearest(target)
