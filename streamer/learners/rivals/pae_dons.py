"""PAE+DONS: Mhammedi and Rakhlin (2022), Algorithms 1 to 3.

The printed Algorithm 1 disagrees with its own analysis in three places: the gradient's sign, a term counted twice,
and G at the start. The analysis is followed here. That reading is ours, and not confirmed by the authors.
"""

import math

import numpy as np

from streamer.learners.base import Sources, require, require_positive, softmax, uniform
from streamer.learners.horizon import DEFAULT_HORIZON, Doubling
from streamer.vectors import Vector

_MOST_ASSETS = 200


def _differences(v: Vector) -> Vector:
    return v[..., :-1] - v[..., -1:]


class PaeDons(Doubling):
    """A pool of damped Newton learners, restarted on dyadic intervals and weighted by their wealth.

    The experts are stacked by level, and within a level by their `beta`. Level 0 is never restarted.

    >>> learner = PaeDons(2, horizon=16, eta=1.0)
    >>> learner.update([1.0, 0.5])
    >>> bool(learner.weights[0] > 0.5)
    True
    """

    guarantee = "regret O(d^2 log^5 T); holds with zeros; at its defaults it is almost uniform"
    cost = "O(d^3 log^2 T) time, O(d^2 log^2 T) memory"
    memory = (*Doubling.memory, "z", "rho", "G", "V", "credit")

    def __init__(self, assets: int, horizon: int = DEFAULT_HORIZON, eta: float | None = None) -> None:
        super().__init__(assets, horizon)
        require_positive(eta=eta)
        require(assets <= _MOST_ASSETS, f"it takes at most {_MOST_ASSETS} assets")
        self._eta = eta
        self.start()

    def start(self) -> None:
        d, shape = self.assets, (self.horizon.bit_length() + 1, len(self._betas()))
        self.z, self.rho, self.credit = np.zeros((*shape, d)), np.zeros((*shape, d)), np.zeros(shape)
        self.G, self.V = np.zeros((*shape, d - 1)), np.zeros((*shape, d - 1, d - 1))
        self._refill(slice(None))

    def step(self, relatives: Vector) -> Vector:
        d, log_horizon = self.assets, math.log(self.horizon)
        if d == 1:
            return self.weights
        live, eta = self._live(self.age), self._eta or 1 / (286**2 * d * log_horizon**3)
        beta, z, rho, u = self._betas()[:, None], self.z[live], self.rho[live], self._offers(live)
        growths = u @ relatives
        self.credit[live] += np.log(growths / relatives.dot(self.weights))

        g, w = -_differences(relatives) / growths[..., None], z[..., :-1]
        raised = np.where(1 / u > 2 * rho, 1 / u, rho)
        k_old, k = ((each / d) ** (-1 / log_horizon) / eta for each in (rho, raised))
        self.rho[live] = raised
        self.G[live] += g * (1 - beta * (g * w).sum(axis=-1, keepdims=True) / 4) + _differences((k - k_old) / z)
        self.V[live] += beta[..., None] / 4 * g[..., None] * g[..., None, :]
        n = self.G[live] + (self.V[live] @ w[..., None])[..., 0] - _differences(k / z)
        curvature = k / z**2
        hessian = self.V[live] + curvature[..., :-1, None] * np.eye(d - 1) + curvature[..., -1:, None]
        v = np.linalg.solve(hessian, n[..., None])[..., 0]
        move = -v / (1 + 4 * np.sqrt(math.e * eta * np.maximum((n * v).sum(axis=-1, keepdims=True), 0.0)))
        self.z[live] = z + np.concatenate([move, -move.sum(axis=-1, keepdims=True)], axis=-1)

        coming = min(self.age + 1, self.horizon)  # level m + 1 is refilled before each round that 2^m divides
        self._refill(slice(1, 1 + (coming & -coming).bit_length() * (coming > self.age)))
        live = self._live(coming)
        return softmax(self.credit[live].ravel()) @ self._offers(live).reshape(-1, d)

    def regroup(self, sources: Sources) -> None:
        """It starts afresh: each expert's sums single out the last asset, and do not carry over."""
        self.assets, self.age, self.weights = len(sources), 0, uniform(len(sources))
        self.start()

    def _betas(self) -> Vector:
        return 1 / (self.assets * 2.0 ** (np.arange(1, math.ceil(math.log2(self.horizon)) + 1) + 3))

    def _live(self, number: int) -> slice:
        return slice(1 + number.bit_length())

    def _offers(self, levels: slice) -> Vector:
        return (1 - 1 / self.horizon) * self.z[levels] + 1 / (self.assets * self.horizon)

    def _refill(self, levels: slice) -> None:
        d = self.assets
        self.z[levels], self.rho[levels], self.credit[levels] = 1 / d, d, 0.0
        self.V[levels] = (self._betas() * d / 4)[:, None, None] * np.eye(d - 1)
        self.G[levels] = -(self._betas() / 4)[:, None]  # -V w
