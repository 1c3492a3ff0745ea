"""A sweep's best setting as a whole config, on a live feed in place of the price file."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from streamer import mixes
from streamer.config import Config, template
from streamer.errors import InputError
from streamer.feeds.loading import ccxt_adapter
from streamer.market.symbols import base_of, normalise_all, shared_quote
from streamer.settings import Settings

_GLUED = re.compile(r"(.{2,}?)(FDUSD|USD[TC]?|EUR|GBP|JPY|KRW|BTC|ETH)")


def write(path: Path, winner: Settings, source: Config | None, exchange: str | None) -> str:
    """The feed is `exchange`, or else that of the `source` config, or else `init`'s. Returns what it runs on."""
    if winner.frictionless:
        raise InputError("a frictionless game cannot be run live; sweep with your costs")
    if exchange and exchange != "simulated":
        ccxt_adapter(exchange)  # refuses an exchange that ccxt does not have
    feed = template.feed_of(exchange or "coinbase")
    if source and not exchange:
        feed = {"adapter": source.adapter, **source.adapter_options}
    symbols = normalise_all(_symbols(winner.symbols, source))
    names = dict(zip([*winner.symbols, winner.quote], [*symbols, shared_quote(symbols)], strict=True))

    def renamed(option: str, mix: Any) -> dict[str, float]:
        return {base_of(names[asset]): number for asset, number in mixes.by_asset(option, mix, winner).items()}

    holdings = {base_of(names[symbol]): amount for symbol, amount in winner.paper.holdings.items()}
    options = mixes.changed(winner.learner, winner.learner_options, renamed)
    paper = replace(winner.paper, holdings=holdings, fills=winner.paper.fills if source else "book")
    settings = replace(winner, symbols=symbols, learner_options=options, paper=paper)
    template.write(path, settings, feed, "the one that the sweep used")
    return f"{', '.join(symbols)} on {feed.get('exchange', feed['adapter'])}"


def _symbols(columns: Sequence[str], source: Config | None) -> list[str]:
    """A column may name a market, as BTC-USD or BTCUSDT, or only a coin."""
    known, quote = (source.settings.symbols, source.settings.quote) if source else ((), "USD")
    glued = [_GLUED.fullmatch(column) for column in columns]
    one_quote = all(glued) and len({found[2] for found in glued if found}) == 1
    symbols = []
    for column, parts in zip(columns, glued, strict=True):
        if not re.fullmatch(r"\w[-\w/.]*", column):
            raise InputError(f"the prices' column {column} names no coin, so no config can be written")
        guess = "/".join(parts.groups()) if parts and one_quote else f"{column}/{quote}"
        symbols.append([*mixes.matches(column, known), column if re.search("[-_/]", column) else guess][0])
    return symbols
