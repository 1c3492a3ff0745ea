"""From the `[feed]` table to an adapter, and from its markets to ours."""

import asyncio
from collections.abc import AsyncIterator, Collection, Sequence
from contextlib import asynccontextmanager
from typing import Any

from streamer import plugins
from streamer.config import Config, options
from streamer.errors import FeedError, InputError, describe, did_you_mean
from streamer.market.adapter import Adapter, Instrument, Tick
from streamer.settings import Settings

_LISTING_SECONDS = 60.0


def find_adapter(name: str) -> type[Adapter]:
    return plugins.load("adapter", name, Adapter)


def adapter_arguments(config: Config) -> dict[str, Any]:
    """The `[feed]` table, checked against what its adapter takes."""
    kind = find_adapter(config.adapter)
    return options.checked(kind, config.adapter_options, "feed.", folder=config.folder, taken=["adapter", "symbols"])


def build_adapter(config: Config) -> Adapter:
    try:
        kind = find_adapter(config.adapter)
        arguments = adapter_arguments(config)
        refuse_without_volumes(kind, config.settings)
        return kind(**arguments)
    except InputError as error:
        raise InputError(f"{config.source}: {error}") from None
    except Exception as error:
        raise InputError(f"{config.source}: the adapter {config.adapter} cannot start: {describe(error)}") from error


def refuse_without_volumes(kind: type[Adapter], settings: Settings) -> None:
    lacking = [f"{name}()" for name in ("volumes", "candles") if getattr(kind, name) is getattr(Adapter, name)]
    if settings.universe and lacking:
        raise InputError(
            f"[universe] ranks coins by their volumes, and the adapter {kind.__name__} has no "
            f"{' and no '.join(lacking)}; list the coins in feed.symbols instead"
        )


def exchange_adapter(exchange: str) -> Adapter:
    """For the commands that take `--exchange` and no config."""
    if exchange == "simulated":
        return find_adapter(exchange)()
    return find_adapter("ccxt")(exchange=exchange)  # type: ignore[call-arg]


@asynccontextmanager
async def connection(adapter: Adapter, symbols: Sequence[str]) -> AsyncIterator[AsyncIterator[Tick]]:
    """The adapter's ticks, closed on the way out and not whenever the generator is collected."""
    stream = adapter.ticks(symbols)
    try:
        yield stream
    finally:
        close = getattr(stream, "aclose", None)
        if close:
            await close()


async def list_instruments(
    adapter: Adapter, symbols: Sequence[str], must_exist: Collection[str]
) -> dict[str, Instrument]:
    """The venue's markets among `symbols`. One of `must_exist` that it does not have is the user's mistake."""
    try:
        async with asyncio.timeout(_LISTING_SECONDS):
            offered = {item.symbol: item for item in await adapter.instruments(symbols)}
    except TimeoutError:
        raise FeedError("the exchange did not send its list of markets in time") from None
    if not offered:
        raise FeedError("the exchange lists no spot markets")
    unknown = [symbol for symbol in symbols if symbol in must_exist and symbol not in offered]
    if unknown:
        reasons = (f"the exchange has no spot market {s}.{did_you_mean(s, offered, most=3)}" for s in unknown[:5])
        raise InputError(f"feed.symbols: {' '.join(reasons)}")
    return {symbol: offered[symbol] for symbol in symbols if symbol in offered}
