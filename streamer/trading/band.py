"""Are the weights far enough from the goal to trade? For one close, or for a row of each."""

from typing import Any, NamedTuple

import numpy as np

from streamer.settings import Band, Paper
from streamer.trading import region
from streamer.vectors import Vector
from streamer.weights import turnover


class Deviation(NamedTuple):
    distance: Any
    edge: Any
    """The greatest distance that is still inside the band."""

    def is_outside(self, margin: float = 0.0) -> Any:
        """With a `margin`, also if it is that close to the edge."""
        return self.distance > self.edge - margin


def deviation(held: Vector, goal: Vector, band: Band, paper: Paper, minimums: Vector | None = None) -> Deviation:
    """`minimums` matter to the automatic band only. Without them it is at its narrowest."""
    if band != "auto":
        return Deviation(turnover(held, goal), band)
    held = region.with_cash(held)
    goal = region.with_cash(goal)
    if minimums is None:
        minimums = np.zeros(held.shape[-1])
    widths = region.half_widths(goal, paper.cost)
    return Deviation(region.distance(held, goal, widths, minimums), 1.0)
