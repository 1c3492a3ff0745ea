"""Online portfolio selection on live crypto markets. docs/library.md shows how these names are used."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from streamer.errors import EndOfFeed, FeedError, InputError, Refused, StateError
from streamer.market.adapter import Adapter, Book, Candle, Instrument, Tick, Volumes

if TYPE_CHECKING:
    from streamer.live.daemon import Daemon
    from streamer.research.api import backtest, sweep

__all__ = [
    "Adapter",
    "Book",
    "Candle",
    "Daemon",
    "EndOfFeed",
    "FeedError",
    "InputError",
    "Instrument",
    "Refused",
    "StateError",
    "Tick",
    "Volumes",
    "backtest",
    "sweep",
]

_ON_DEMAND = {"Daemon": "live.daemon", "backtest": "research.api", "sweep": "research.api"}


def __getattr__(name: str) -> Any:
    """So that `import streamer` brings in neither numpy nor a web server."""
    if name not in _ON_DEMAND:
        raise AttributeError(f"module 'streamer' has no attribute {name!r}")
    return getattr(import_module(f"streamer.{_ON_DEMAND[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
