"""`--learner`: a learner's name with its options, or from Python a name or a class, alone or with a dict."""

import math
import tomllib
from collections.abc import Mapping
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from streamer.config import checked_learner
from streamer.config.writing import as_toml
from streamer.errors import InputError
from streamer.learners import Learner
from streamer.learners.registry import name_of

LearnerSpec = str | type[Learner] | tuple[str | type[Learner], Mapping[str, Any]]
MOST_LEARNERS = 5000


class ChosenLearner(NamedTuple):
    label: str
    name: str
    options: dict[str, Any]


def learners_in(spec: LearnerSpec, grid: bool) -> list[ChosenLearner]:
    """`eg,eta=0.1` is the learner eg with one option, written as in config.toml. In a `grid`, `eta=[1,2]` is two."""
    shown, name, options = _parts_of(spec)
    axes = {key: value for key, value in options.items() if grid and _is_an_axis(name, key, value)}
    if not axes:
        return [ChosenLearner(label_of(spec), name, checked_learner(name, options))]
    if not 0 < math.prod(map(len, axes.values())) <= MOST_LEARNERS:
        raise InputError(f"--learner {shown}: its options must give from 1 to {MOST_LEARNERS:,} learners")
    chosen = []
    for values in product(*axes.values()):
        table = options | dict(zip(axes, values, strict=True))
        chosen.append(ChosenLearner(_label(shown, table), name, checked_learner(name, table)))
    return chosen


def label_of(spec: LearnerSpec) -> str:
    if isinstance(spec, str):
        return spec
    shown, _, options = _parts_of(spec)
    return _label(shown, options)


def has_a_dict(spec: object) -> bool:
    return isinstance(spec, tuple) and len(spec) == 2 and isinstance(spec[1], Mapping)


def _parts_of(spec: Any) -> tuple[str, str, dict[str, Any]]:
    """Returns the name to show, the name that the registry knows, and the options."""
    if has_a_dict(spec):
        shown, name, options = _parts_of(spec[0])
        for key, value in spec[1].items():
            options[key] = value if _takes(name, key, value) else _plain(value)
        return shown, name, options
    if isinstance(spec, type) and issubclass(spec, Learner):
        return spec.__name__, name_of(spec), {}
    if not isinstance(spec, str):
        raise InputError(
            "a learner is a name or a subclass of streamer.learners.Learner, or a pair of that and a dict of options, "
            f"not {spec!r:.60}"
        )
    name, options = _parsed(spec)
    return name, name, options


def _parsed(spec: str) -> tuple[str, dict[str, Any]]:
    name, _, options = spec.partition(",")
    try:
        return name.strip(), tomllib.loads(f"options = {{{options}}}")["options"]
    except tomllib.TOMLDecodeError:
        example = 'eg,eta=0.1 or ensemble,members=["eg","olmar"]'
        raise InputError(f"--learner {spec}: write options as in config.toml, like {example}") from None


def _label(name: str, options: dict[str, Any]) -> str:
    return ",".join([name, *(f"{key}={as_toml(value)}" for key, value in options.items())])


def _is_an_axis(name: str, key: str, value: object) -> bool:
    """A list is an axis of a grid if the option itself takes no list."""
    return isinstance(value, list) and not _takes(name, key, value)


def _takes(name: str, key: str, value: object) -> bool:
    try:
        checked_learner(name, {key: value})
    except InputError:
        return False
    return True


def _plain(value: Any) -> Any:
    """Returns the value with numpy's numbers, and any other sequence, as a config would have them."""
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    return value
