"""Imports ccxt so that a venue's code loads when it is first used.

ccxt's three packages each import all hundred venues, which is a third of the daemon's memory. Here those
imports find empty stand-ins, and each package then fetches a venue's real class on demand. To any other code
in the process, ccxt looks and works as usual.
"""

import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

_PACKAGES = ("ccxt", "ccxt.async_support", "ccxt.pro")


class _OnDemand(ModuleType):
    exchanges: list[str]

    def __getattr__(self, name: str) -> Any:
        if name not in vars(self)["exchanges"]:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{self.__name__}.{name}"), name)

    def __setattr__(self, name: str, value: Any) -> None:
        # An import binds a module to its package, where ccxt expects the class of the same name.
        if isinstance(value, ModuleType) and name in self.exchanges:
            value = getattr(value, name)
        super().__setattr__(name, value)


def packages() -> tuple[Any, Any]:
    """Returns `ccxt.async_support` and `ccxt.pro`."""
    if "ccxt" not in sys.modules:
        try:
            _import_without_venues()
        except Exception:  # a later ccxt with another layout costs only the memory
            half_imported = [name for name in sys.modules if name.partition(".")[0] == "ccxt"]
            for name in half_imported:
                del sys.modules[name]
    return import_module("ccxt.async_support"), import_module("ccxt.pro")


def _import_without_venues() -> None:
    spec = find_spec("ccxt")
    assert spec and spec.origin
    venues = {file.stem for file in Path(spec.origin).parent.glob("[!_]*.py")}
    stand_ins = {f"{package}.{venue}": venue for package in _PACKAGES for venue in venues}
    for name, venue in stand_ins.items():
        sys.modules[name] = ModuleType(name)
        setattr(sys.modules[name], venue, None)
    for package in map(import_module, _PACKAGES):
        for venue in venues.intersection(vars(package)):
            if venue not in package.exchanges:
                raise ImportError(f"ccxt.{venue} is not a venue")
            delattr(package, venue)
        package.__class__ = _OnDemand
    for name in stand_ins:
        del sys.modules[name]
