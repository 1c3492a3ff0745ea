"""Learners by name."""

import inspect
from typing import Any

from streamer import plugins
from streamer.errors import InputError, did_you_mean
from streamer.learners.base import Learner
from streamer.learners.baselines.buy_and_hold import BuyAndHold
from streamer.learners.baselines.fixed import Fixed
from streamer.learners.baselines.uniform import Uniform
from streamer.learners.ensemble import Ensemble
from streamer.learners.heuristics.olmar import Olmar
from streamer.learners.heuristics.pamr import Pamr
from streamer.learners.paper.average_optimism import AverageOptimism
from streamer.learners.paper.gradual_variation import GradualVariation
from streamer.learners.paper.second_order import SecondOrder
from streamer.learners.paper.small_loss import SmallLoss
from streamer.learners.rivals.eg import ExponentiatedGradient
from streamer.learners.rivals.lb_omd import LogBarrierDescent
from streamer.learners.rivals.ons import OnlineNewtonStep
from streamer.learners.rivals.soft_bayes import SoftBayes
from streamer.learners.rivals.universal import Universal

BUILT_IN: dict[str, type[Learner]] = {
    "small-loss": SmallLoss,
    "gradual-variation": GradualVariation,
    "average-optimism": AverageOptimism,
    "second-order": SecondOrder,
    "ensemble": Ensemble,
    "uniform": Uniform,
    "fixed": Fixed,
    "buy-and-hold": BuyAndHold,
    "eg": ExponentiatedGradient,
    "soft-bayes": SoftBayes,
    "lb-omd": LogBarrierDescent,
    "ons": OnlineNewtonStep,
    "universal": Universal,
    "olmar": Olmar,
    "pamr": Pamr,
}


def names() -> list[str]:
    """The built-in learners, then those in the entry-point group `streamer.learners`."""
    return list({**BUILT_IN, **plugins.registered("streamer.learners")})


def find(name: str) -> type[Learner]:
    return BUILT_IN.get(name) or plugins.load("learner", name, Learner, BUILT_IN)


def create(name: str, assets: int, **options: Any) -> Learner:
    """A new learner by name or as `module:Class`. A wrong name or option raises ValueError."""
    kind = find(name)
    try:
        return kind(assets, **options)
    except (TypeError, ValueError) as error:
        known = list(inspect.signature(kind).parameters)[1:]
        unknown = [option for option in options if option not in known]
        reason = f"it has no option {unknown[0]}.{did_you_mean(unknown[0], known)}" if unknown else error
        raise InputError(f"learner {name}: {reason}") from error
