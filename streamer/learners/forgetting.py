"""Finds what a learner of the user's own would lose at a restart."""

import pickle
from inspect import ismemberdescriptor

import numpy as np

from streamer.learners.base import Learner
from streamer.learners.ensemble import Ensemble

_ABSENT, _ROUNDS = object(), 20


def is_foreign(learner: Learner) -> bool:
    members = learner.members if isinstance(learner, Ensemble) else ()
    return not type(learner).__module__.startswith("streamer.learners.") or any(map(is_foreign, members))


def forgotten(learner: Learner, blank: Learner) -> list[str]:
    """As `Class.attribute`, each that differs once `blank`, a new one with the same options, has had its state."""
    blank.restore(learner.state())
    return list(dict.fromkeys(_differing(learner, blank)))


def rehearsed(learner: Learner, blank: Learner) -> list[str]:
    """What is `forgotten` after some made-up rounds, which spoil `learner`."""
    for relatives in np.exp(np.random.default_rng(0).normal(0, 0.02, (_ROUNDS, learner.assets))):
        learner.update(relatives)
    return forgotten(learner, blank)


def advice(names: list[str]) -> str:
    return f"the learner would lose {', '.join(names)} at a restart or a reload; list it in `memory` or `per_asset`"


def _differing(ours: Learner, theirs: Learner) -> list[str]:
    if type(ours) is type(theirs) is Ensemble:
        return [name for pair in zip(ours.members, theirs.members, strict=True) for name in _differing(*pair)]
    slots = [name for kind in type(ours).__mro__ for name, slot in vars(kind).items() if ismemberdescriptor(slot)]
    own = vars(ours) | {name: getattr(ours, name, _ABSENT) for name in slots} if is_foreign(ours) else {}
    kept = {*ours.state(), "_limits"}  # the config gives the limits again
    lost = [name for name in own if name not in kept and not _same(own[name], getattr(theirs, name, _ABSENT))]
    return [f"{type(ours).__name__}.{name}" for name in lost]


def _same(ours: object, theirs: object) -> bool:
    try:
        return ours is theirs or pickle.dumps(ours) == pickle.dumps(theirs)
    except Exception:  # such as a lock or an open file, of which nothing can be told
        return True
