"""How one config differs from another, and which of that a running daemon can take."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import msgspec
from msgspec.structs import asdict, replace

from streamer.config import Config
from streamer.config.writing import as_toml
from streamer.errors import InputError
from streamer.runtime.text import name_list
from streamer.settings import Settings
from streamer.times import format_duration

_EDGES = ("bus", "web", "record", "notify")


def while_running(running: Config, wanted: Config) -> tuple[Config, list[str]]:
    """`wanted`, but for the keys that need a restart; and those keys."""
    for key, before, after in [
        ("name", running.settings.name, wanted.settings.name),
        ("state_dir", running.state_dir.resolve(), wanted.state_dir.resolve()),
        ("period", *(format_duration(each.settings.period_ns) for each in (running, wanted))),
    ]:
        if before != after:
            why = "which makes it another portfolio. Change it back, or stop this daemon and start that one"
            raise InputError(f"{wanted.source}: {key} changed from {before} to {after}, {why}")
    kept = {name: getattr(running, name) for name in ("adapter", "adapter_options", *_EDGES)}
    return replace(wanted, **kept), _differing(_edges(running), _edges(wanted))


def changes(before: Iterable[Settings], after: Iterable[Settings]) -> list[str]:
    """A line for each key. In a league it ends with the portfolios, unless it is all of them."""
    old, new = ({settings.name: by_key(settings) for settings in each} for each in (before, after))
    staying, whose = [name for name in new if name in old], defaultdict(list)
    for name in staying:
        for key in _differing(old[name], new[name]):
            first = _shown(old[name].get(key))
            then = _shown(new[name].get(key))
            whose[f"{key}: {first} -> {then}"].append(name)
    lines = [line if names == staying else f"{line}, for {name_list(names)}" for line, names in whose.items()]
    lines += [f"the portfolio {name} joins" for name in new if name not in old]
    return lines + [f"the portfolio {name} stops, and stays in the state file" for name in old if name not in new]


def by_key(settings: Settings) -> dict[str, Any]:
    tables = {name: asdict(getattr(settings, name)) for name in ("rebalance", "paper", "risk", "checks")}
    tables["limits"] = msgspec.to_builtins(settings.limits)
    tables["universe"] = asdict(settings.universe) if settings.universe else {}
    tables["savings"] = msgspec.to_builtins(settings.savings) or {}
    learner = {"name": settings.learner, **msgspec.to_builtins(settings.learner_options, enc_hook=str)}
    return _dotted({"feed": {"symbols": settings.own_symbols}, "learner": learner, **tables})


def _shown(value: Any) -> str:
    return "not set" if value is None else as_toml(value)


def _edges(config: Config) -> dict[str, Any]:
    feed = {"adapter": config.adapter, **config.adapter_options}
    return _dotted({"feed": feed, **{name: asdict(getattr(config, name)) for name in _EDGES}})


def _dotted(tables: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    return {f"{name}.{key}": value for name, table in tables.items() for key, value in table.items()}


def _differing(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    return [key for key in {**old, **new} if old.get(key) != new.get(key)]
