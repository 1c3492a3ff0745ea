"""For a learner that must be told how many rounds there will be, where nobody knows."""

from typing import ClassVar

from streamer.learners.base import Learner, is_count, require, uniform
from streamer.vectors import Vector

DEFAULT_HORIZON = 2**20


class Doubling(Learner):
    """Past `horizon` rounds it starts afresh with twice the horizon. A subclass adds `start` and `step`."""

    memory: ClassVar[tuple[str, ...]] = ("horizon", "age")

    def __init__(self, assets: int, horizon: int) -> None:
        super().__init__(assets)
        require(is_count(horizon) and horizon <= 2**62, f"horizon must be from 1 to 2^62, not {horizon!r}")
        self.horizon, self.age = max(int(horizon), 2), 0  # log T is 0 at T = 1, and so would most rates be

    def start(self) -> None:
        """Forget everything, and set what depends on `horizon`."""

    def step(self, relatives: Vector) -> Vector:
        """As `learn`. `age` counts the rounds since the start, this one included."""
        raise NotImplementedError

    def learn(self, relatives: Vector) -> Vector:
        if self.age == self.horizon:
            self.horizon, self.age, self.weights = 2 * self.horizon, 0, uniform(self.assets)
            self.start()
        self.age += 1
        return self.step(relatives)
