"""Finds a learner or an adapter by entry point or as `module:Class`."""

import pkgutil
import sys
from collections.abc import Iterable
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path

from streamer.errors import InputError, describe, did_you_mean


def registered(group: str) -> dict[str, str]:
    """Name to `module:Class`, with nothing imported, so that one broken plug-in harms no other."""
    from importlib.metadata import entry_points  # slow to import, and the built-in learners do without

    return {entry.name: f"{entry.module}:{entry.attr}" for entry in entry_points(group=group)}


def look_beside(name: str, folder: Path) -> None:
    """Lets `module:Class` be found in `folder`. An installed module of that name comes first."""
    top = name.partition(":")[0].partition(".")[0]
    if ":" in name and top.isidentifier() and top not in sys.modules and not find_spec(top):
        PathFinder.invalidate_caches()
        if PathFinder.find_spec(top, [str(folder)]):
            sys.path.append(str(folder))


def load(kind: str, name: str, base: type, built_in: Iterable[str] = ()) -> type:
    known = registered(f"streamer.{kind}s")
    target = name if ":" in name else known.get(name)
    if target is None:
        names = sorted({*known, *built_in})
        raise InputError(f'there is no {kind} "{name}".{did_you_mean(name, names)} Known: {", ".join(names)}')
    look_beside(target, Path.cwd())
    try:
        found = pkgutil.resolve_name(target)
    except (Exception, SystemExit) as error:
        raise InputError(f'the {kind} "{name}" cannot be loaded: {describe(error)}') from error
    if not (isinstance(found, type) and issubclass(found, base)):
        raise InputError(f'the {kind} "{name}" is not a subclass of {base.__name__}')
    return found
