"""New engines for a backtest."""

from collections.abc import Sequence
from functools import lru_cache

from streamer.engine import Engine
from streamer.events import Configure, Listing
from streamer.market.adapter import Instrument
from streamer.settings import Settings
from streamer.trading.sizing import NO_STEP


def new_engine(settings: Settings) -> Engine:
    engine = Engine(settings, bracketed=False)
    engine.handle(Configure(0, settings))
    return engine


def engine_for_files(settings: Settings, simulated: bool = False) -> Engine:
    engine = new_engine(settings)
    engine.handle(file_listing(settings.symbols, simulated))
    return engine


def file_listing(symbols: Sequence[str], simulated: bool) -> Listing:
    """A file has no exchange, so its amounts are as good as unrounded."""
    return Listing(0, tuple(map(_instrument, symbols)), simulated)


@lru_cache(maxsize=1024)
def _instrument(symbol: str) -> Instrument:
    return Instrument(symbol, amount_step=NO_STEP, amount_digits=12)
