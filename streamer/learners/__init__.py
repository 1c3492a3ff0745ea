"""Online portfolio selection, in numpy alone.

>>> learner = create("second-order", assets=3, horizon=1000)
>>> learner.update([1.01, 0.98, 1.0])
>>> learner.weights.round(2)
array([0.33, 0.33, 0.33])
"""

from streamer.learners.base import Learner
from streamer.learners.paper.barrier import LogBarrier
from streamer.learners.registry import create, names
from streamer.limits.allowed import Limits

__all__ = ["Learner", "Limits", "LogBarrier", "create", "names"]
