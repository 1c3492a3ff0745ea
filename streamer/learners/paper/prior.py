"""Starting weights `w` for the paper's learners. This extension is ours, and not the paper's.

The regulariser becomes the sum of `x/w - 1 - log(x/w)`: the log-barrier plus a linear term, so its Hessian is the same.
Each bound then holds with `log T + k` in place of `log T`, where `k = 1 / (d min w) - 1`.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from streamer.learners.base import Learner, Mix, Sources, as_shares, regrouped_weights, require, uniform
from streamer.vectors import Vector

LEAST_SHARE = 1e-9


class WithPrior(Learner):
    _prior: Vector | None = None
    """None for equal weights, which is the paper's case."""

    def _afresh(self) -> Vector:
        """The weights that what has been learned gives, under the present prior and assets."""
        raise NotImplementedError

    def _start_at(self, prior: Mix | None) -> None:
        if prior is not None:
            self._prior = self.weights = as_shares(prior, self.assets, "prior", "asset")
            require(self._prior.min() >= LEAST_SHARE, "prior must be above 0 for each asset")

    def lean(self, mix: Vector) -> None:
        """An asset with 0 is on its way out, and keeps the share that it had."""
        before = uniform(self.assets) if self._prior is None else self._prior
        after = np.where(mix > 0, mix * before[mix > 0].sum(), before)
        if not np.allclose(after, before, rtol=1e-12, atol=0):
            self._prior = None if np.allclose(after, after[0], rtol=1e-12, atol=0) else after
            self.weights = self._afresh()

    def regroup(self, sources: Sources) -> None:
        super().regroup(sources)
        if self._prior is not None:
            self._prior = regrouped_weights(self._prior, sources)
        self.weights = self._afresh()

    def state(self) -> dict[str, Any]:
        return super().state() | ({} if self._prior is None else {"_prior": self._prior})

    def restore(self, state: Mapping[str, Any]) -> None:
        super().restore(state)
        self._prior = state.get("_prior")
