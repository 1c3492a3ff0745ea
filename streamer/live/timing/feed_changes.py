"""Asks the venue for what a new config or a new list of coins needs, before anything is changed."""

from collections.abc import Sequence
from typing import NamedTuple

from streamer.config import Config
from streamer.engine import Engine
from streamer.feeds.history import WarmUp
from streamer.live.portfolios.league import League
from streamer.live.portfolios.portfolio import LivePortfolio
from streamer.market.adapter import Instrument


class FeedChange(NamedTuple):
    symbols: list[str]
    listed: dict[str, Instrument] | None
    """It is None if the feed has every symbol already."""
    learners: dict[str, Engine]
    """An engine whose learner has warmed up, by the name of each new portfolio."""


class NeededSymbols(NamedTuple):
    all: list[str]
    never_listed: set[str]
    """Those of the config that the venue has never been seen to list."""


def needed_symbols(config: Config, portfolios: Sequence[LivePortfolio]) -> NeededSymbols:
    symbols = dict.fromkeys(config.settings.symbols)
    never_listed = set(symbols)
    for portfolio in portfolios:
        for symbol, coin in portfolio.engine.view().coins.items():
            symbols.setdefault(symbol)
            if coin.rules:
                never_listed.discard(symbol)
    return NeededSymbols(list(symbols), never_listed)


async def warmed_up_learners(
    warm_up: WarmUp, league: League, config: Config, names: Sequence[str], listed: dict[str, Instrument]
) -> dict[str, Engine]:
    """`config` is the new one, and `names` are its portfolios that have had no close."""
    symbols = league.with_the_list(config.settings).symbols
    instruments = [listed[symbol] for symbol in symbols if symbol in listed]
    await warm_up.fetch(instruments)
    learners = {}
    for name in names:
        learners[name] = await warm_up.engine(league.with_the_list(config.named(name)), instruments)
    return learners
