"""Learners by name. A learner's module is imported when it is first asked for."""

import inspect
from importlib import import_module
from typing import Any

from streamer import plugins
from streamer.errors import InputError, did_you_mean
from streamer.learners.base import Learner
from streamer.learners.limited import within

GROUPS = {
    "The four of Tsai, Lin and Li (2023)": {
        "small-loss": "paper.small_loss:SmallLoss",
        "gradual-variation": "paper.gradual_variation:GradualVariation",
        "average-optimism": "paper.average_optimism:AverageOptimism",
        "second-order": "paper.second_order:SecondOrder",
    },
    "Baselines, and a mix of learners": {
        "ensemble": "ensemble:Ensemble",
        "uniform": "baselines.uniform:Uniform",
        "fixed": "baselines.fixed:Fixed",
        "buy-and-hold": "baselines.buy_and_hold:BuyAndHold",
    },
    "Rivals with a regret bound": {
        "eg": "rivals.eg:ExponentiatedGradient",
        "eg-tilde": "rivals.eg_tilde:EgTilde",
        "soft-bayes": "rivals.soft_bayes:SoftBayes",
        "bsm": "rivals.bsm:BarrierSubgradient",
        "lb-omd": "rivals.lb_omd:LogBarrierDescent",
        "ons": "rivals.ons:OnlineNewtonStep",
        "universal": "rivals.universal:Universal",
        "bisons": "rivals.bisons:Bisons",
        "pae-dons": "rivals.pae_dons:PaeDons",
        "lb-ftrl": "rivals.lb_ftrl:LogBarrierLeader",
        "vb-ftrl": "rivals.vb_ftrl:VolumetricLeader",
        "ada-barrons": "rivals.ada_barrons:AdaBarrons",
    },
    "Heuristics with no bound": {
        "olmar": "heuristics.olmar:Olmar",
        "rmr": "heuristics.rmr:Rmr",
        "pamr": "heuristics.pamr:Pamr",
        "wmamr": "heuristics.wmamr:Wmamr",
        "cwmr": "heuristics.cwmr:Cwmr",
        "anticor": "heuristics.anticor:Anticor",
        "corn": "heuristics.corn:Corn",
    },
}
BUILT_IN = {name: target for group in GROUPS.values() for name, target in group.items()}
_handed_over: dict[str, type[Learner]] = {}


def names() -> list[str]:
    """The built-in learners, then those in the entry-point group `streamer.learners`."""
    return list({**BUILT_IN, **plugins.registered("streamer.learners")})


def find(name: str) -> type[Learner]:
    if name not in BUILT_IN:
        return _handed_over.get(name) or plugins.load("learner", name, Learner, BUILT_IN)
    module, _, kind = BUILT_IN[name].partition(":")
    return getattr(import_module(f"streamer.learners.{module}"), kind)


def name_of(kind: type[Learner]) -> str:
    """A name that `find` knows from now on, even for a class that cannot be imported, such as a notebook's."""
    name = f"{kind.__module__}:{kind.__qualname__}"
    if _handed_over.setdefault(name, kind) is not kind:  # defined again, or made by a function
        name = f"{name}#{id(kind):x}"
        _handed_over[name] = kind
    return name


def create(name: str, assets: int, **options: Any) -> Learner:
    """A new learner by name or as `module:Class`. A wrong name or option raises ValueError.

    With `limits=Limits(...)`, its weights keep to them.
    """
    kind = find(name)
    try:
        if "limits" in options and "limits" not in inspect.signature(kind).parameters:
            limits = options.pop("limits")
            return within(limits, kind(assets, **options))
        return kind(assets, **options)
    except (TypeError, ValueError) as error:
        known = list(inspect.signature(kind).parameters)[1:]
        unknown = [option for option in options if option not in known]
        reason = f"it has no option {unknown[0]}.{did_you_mean(unknown[0], known)}" if unknown else error
        raise InputError(f"learner {name}: {reason}") from error
