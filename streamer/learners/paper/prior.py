"""Starting weights `w`, and limits, for the paper's learners. Both extensions are ours, and not the paper's.

The regulariser becomes the sum of `x/w - 1 - log(x/w)`: the log-barrier plus a linear term, so its Hessian is the same.
Each bound then holds with `log T + k` in place of `log T`, where `k = 1 / (d min w) - 1`.

Within limits, the regulariser is taken less its least value there, which is at the start `x_1`. A mix `u` is compared
through `(1 - 1/T) u + x_1 / T`, which is allowed too. So the bounds keep their constants, against the allowed mixes.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from streamer.learners.base import Learner, Mix, Sources, as_shares, regrouped_weights, require, uniform
from streamer.limits.allowed import Limits
from streamer.vectors import Vector, greatest

LEAST_SHARE = 1e-9


class WithPrior(Learner):
    _prior: Vector | None = None
    """None for equal weights, which is the paper's case."""
    _limits: Limits | None = None

    def _afresh(self) -> Vector:
        """The weights that what has been learned gives, under the present prior, limits and assets."""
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

    def set_limits(self, limits: Limits | None) -> None:
        before, self._limits = self._limits, limits
        if limits == before:
            return
        if before is None and limits is not None and limits.allow(self.weights):
            return  # they are the best within the limits too, so a restored learner goes on exactly as it was
        self.weights = self._afresh()

    def _is_all_lost(self, relatives: Vector) -> bool:
        """Only assets that the limits rule out are still worth anything. Such a round teaches nothing."""
        return bool(relatives.dot(self.weights) <= 1e-100 * greatest(relatives))

    def regroup(self, sources: Sources) -> None:
        if self._limits is not None:
            self._limits = self._limits.regrouped(sources)
        super().regroup(sources)
        if self._prior is not None:
            self._prior = regrouped_weights(self._prior, sources)
        self.weights = self._afresh()

    def state(self) -> dict[str, Any]:
        return super().state() | ({} if self._prior is None else {"_prior": self._prior})

    def restore(self, state: Mapping[str, Any]) -> None:
        super().restore(state)
        self._prior = state.get("_prior")
