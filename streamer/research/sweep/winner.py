"""A sweep's best setting as a whole config, on a live feed in place of the price file."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from streamer import mixes
from streamer.config import Config, template
from streamer.errors import InputError
from streamer.market.symbols import base_of, normalise_all, quote_of, split_all
from streamer.settings import CASH, Settings


def write(path: Path, winner: Settings, columns: Sequence[str], source: Config | None, exchange: str | None) -> str:
    """The feed is `exchange`, or else that of the `source` config, or else `init`'s. Returns what it runs on."""
    if winner.frictionless:
        raise InputError("a frictionless game cannot be run live; sweep with your costs")
    if exchange:
        from streamer.feeds.loading import exchange_adapter  # brings in asyncio, which a backtest does without

        exchange_adapter(exchange)  # refuses an exchange that ccxt does not have
    feed = template.feed_of(exchange or "coinbase")
    if source and not exchange:
        feed = {"adapter": source.adapter, **source.adapter_options}
    markets = normalise_all(_symbols(columns, source, winner.universe.quote if winner.universe else ""))
    quote = quote_of(markets[0])
    names = dict(zip(columns, markets, strict=True))
    names[winner.quote] = quote
    symbols = tuple(names[column] for column in winner.symbols)
    universe = winner.universe and replace(winner.universe, quote=winner.universe.quote or quote)

    whole = replace(winner, symbols=tuple(columns), universe=None)

    def renamed(option: str, mix: Any) -> dict[str, float]:
        return {base_of(names[asset]): number for asset, number in mixes.by_asset(option, mix, whole).items()}

    holdings = {base_of(names[symbol]): amount for symbol, amount in winner.paper.holdings.items()}
    options = mixes.changed(winner.learner, winner.learner_options, renamed)
    paper = replace(winner.paper, holdings=holdings, fills=winner.paper.fills if source else "book")
    limits = winner.limits.renamed(lambda key, name: base_of(names.get(name, name)) if name != CASH else CASH)
    settings = replace(winner, limits=limits, symbols=symbols, learner_options=options, paper=paper, universe=universe)
    template.write(path, settings, feed, "the one that the sweep used")
    coins = list(symbols)
    if universe:
        coins.append(f"the top {universe.top} in {universe.quote}")
    return f"{', '.join(coins)} on {feed.get('exchange', feed['adapter'])}"


def _symbols(columns: Sequence[str], source: Config | None, quote: str) -> list[str]:
    """A column may name a market, as BTC-USD or BTCUSDT, or only a coin."""
    known = source.settings.symbols if source else ()
    usual = source.settings.quote if source else "USD"
    symbols = []
    for column, (coin, own_quote) in split_all(columns).items():
        if not re.fullmatch(r"\w[-\w/.]*", column):
            raise InputError(f"the prices' column {column} names no coin, so no config can be written")
        in_the_source = mixes.matches(column, known)
        symbols.append(in_the_source[0] if in_the_source else f"{coin}/{own_quote or quote or usual}")
    return symbols
