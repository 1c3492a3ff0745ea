"""Makes a config's portfolios from what the state file holds of them."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from streamer import plugins
from streamer.config import Config
from streamer.engine import Engine
from streamer.errors import InputError
from streamer.live.portfolios.portfolio import LivePortfolio, restore_engine
from streamer.market.quotes import QuoteBoard
from streamer.settings import Settings
from streamer.store import snapshot
from streamer.store.database import Saved

_STAND_IN_LEARNER = "streamer.learners:Learner"
"""It stands for a stored learner whose code is gone, until the config's takes over."""


def restore_all(config: Config, saved: Saved, checked: bool = True) -> list[LivePortfolio]:
    """Restores the config's portfolios on one board. One that was never stored is empty until it is configured.

    If they are `checked`, one that cannot take its settings raises InputError.
    """
    states = [saved.states.get(config.key(settings.name), {}) for settings in config.portfolios]
    board = _restore_board(config, saved, states)
    portfolios = []
    for settings, state in zip(config.portfolios, states, strict=True):
        with naming_the_portfolio(config, settings):
            portfolio = restore_one(config, settings, state, board)
            if checked:
                portfolio.tried(settings)
        portfolios.append(portfolio)
    return portfolios


def restore_one(config: Config, settings: Settings, state: dict[str, Any], board: QuoteBoard) -> LivePortfolio:
    key = config.key(settings.name)
    if state:
        return LivePortfolio(settings.name, key, _stored_engine(config, settings, state, board), board, state)
    own_file = config.state_dir / f"{key}.sqlite"
    if key and own_file.exists():
        raise InputError(f"{own_file} is a portfolio of that name with a daemon of its own; choose another name")
    return LivePortfolio(settings.name, key, Engine(settings, board), board, state)


@contextmanager
def naming_the_portfolio(config: Config, settings: Settings) -> Iterator[None]:
    """Makes an InputError say which file, and which portfolio of it, is at fault."""
    try:
        yield
    except InputError as error:
        key = config.key(settings.name)
        where = f"{config.source}: portfolio {key}" if key else config.source
        raise InputError(f"{where}: {error}") from None


def _restore_board(config: Config, saved: Saved, states: list[dict[str, Any]]) -> QuoteBoard:
    symbols = set(config.settings.symbols)
    for state in states:
        symbols.update(state.get("places", ()))
    quotes = {symbol: quote for symbol, quote in saved.quotes.items() if symbol in symbols}
    board = snapshot.restore_board(config.settings, quotes)
    board.books = {symbol: book._replace(before_gap=True) for symbol, book in saved.books.items() if symbol in symbols}
    return board


def _stored_engine(config: Config, settings: Settings, state: dict[str, Any], board: QuoteBoard) -> Engine:
    stored = state["rare"]["settings"]
    plugins.look_beside(stored["learner"], config.folder)
    try:
        return restore_engine(settings.name, state, board)
    except InputError:
        is_still_wanted = (
            stored["learner"] == settings.learner and stored["learner_options"] == settings.learner_options
        )
        if is_still_wanted:
            raise
    stored["learner"] = _STAND_IN_LEARNER
    stored["learner_options"] = {}
    return restore_engine(settings.name, state, board)
