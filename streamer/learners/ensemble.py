"""A buy-and-hold of learners, which ends with at least their prior-weighted wealth after fees."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from streamer.learners.base import Learner, Sources, as_shares, require, softmax, uniform
from streamer.learners.registry import create
from streamer.vectors import Vector

# Most goes to the two learners with a guarantee and no option to set. Buy-and-hold pays no fee and wins
# when one asset runs away. The mean reverters need only a small stake, since their wins are exponential.
DEFAULT_PRIORS = {"small-loss": 0.3, "gradual-variation": 0.3, "buy-and-hold": 0.2, "olmar": 0.1, "pamr": 0.1}


def kept_after_fee(held: Vector, target: Vector, fee: float) -> Vector:
    """For each row, the share m of wealth that survives the move: m = 1 - fee * sum |m target - held|."""
    kept = np.ones(len(held))
    # Newton's method on a convex, piecewise straight function: exact once no trade changes side.
    for _ in range(held.shape[1] + 1):
        sides = np.sign(kept[:, None] * target - held)
        previous = kept
        kept = (1 + fee * (sides * held).sum(axis=1)) / (1 + fee * (sides * target).sum(axis=1))
        if np.abs(previous - kept).max() < 1e-15:
            break
    return kept


class Ensemble(Learner):
    """Splits its capital among `members` by `priors`, and holds the sum of their portfolios.

    A member is a name, or a table of a `name` and options. Each pays `fee` on its own trades.

    >>> learner = Ensemble(2, members=["uniform", "buy-and-hold"])
    >>> learner.update([3.0, 1.0])
    >>> learner.weights
    array([0.625, 0.375])
    """

    guarantee = "at least the prior-weighted sum of its members' wealths, after fees"
    cost = "the sum of its members'"
    memory = ("log_wealths",)

    def __init__(
        self,
        assets: int,
        members: Sequence[str | dict[str, Any]] | None = None,
        priors: Sequence[float] | None = None,
        fee: float = 0.0,
    ) -> None:
        super().__init__(assets)
        require(0 <= fee < 1, f"fee must be from 0 to below 1, not {fee}")
        if members is None:
            members, priors = (
                list(DEFAULT_PRIORS),
                list(DEFAULT_PRIORS.values()) if priors is None else priors,
            )
        require(members and not isinstance(members, str), "members must be a list of at least one learner")
        tables = [{"name": member} if isinstance(member, str) else dict(member) for member in members]
        require(all(isinstance(table.get("name"), str) for table in tables), "each member needs a name")
        self.fee = fee
        self.members = [create(table.pop("name"), assets, **table) for table in tables]
        self.grows = any(member.grows for member in self.members)
        count = len(self.members)
        self.priors = uniform(count) if priors is None else as_shares(priors, count, "priors", "member")
        self.log_wealths = _log(self.priors)
        self.combine()

    def learn(self, relatives: Vector) -> Vector:
        grown = self._portfolios() * relatives
        growths = grown.sum(axis=1)
        for member in self.members:
            member.update(relatives)
        targets = self._portfolios()
        if self.fee:
            held = grown / np.where(growths > 0, growths, 1.0)[:, None]
            growths *= kept_after_fee(held, targets, self.fee)
        logs = self.log_wealths + _log(growths)
        # With every member ruined there is no wealth to follow, and the priors keep the weights valid.
        self.log_wealths = logs - logs.max() if logs.max() > -np.inf else _log(self.priors)
        return softmax(self.log_wealths).dot(targets)

    def state(self) -> dict[str, Any]:
        return {**super().state(), "members": [member.state() for member in self.members]}

    def restore(self, state: Mapping[str, Any]) -> None:
        super().restore(state)
        for member, saved in zip(self.members, state["members"], strict=True):
            member.restore(saved)

    def regroup(self, sources: Sources) -> None:
        for member in self.members:
            member.regroup(sources)
        self.assets = len(sources)
        self.combine()

    def take_in(self, held: Vector, share: float) -> None:
        for member in self.members:
            member.take_in(held, share)
        self.combine()

    def combine(self) -> None:
        self.weights = softmax(self.log_wealths).dot(self._portfolios())

    def _portfolios(self) -> Vector:
        return np.array([member.weights for member in self.members])


def _log(values: Vector) -> Vector:
    with np.errstate(divide="ignore"):
        return np.log(values)
