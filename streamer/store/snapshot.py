"""An engine as format 3 stores it. Loading one reads no config, and gives an engine equal to the one that was saved."""

from collections.abc import Mapping
from typing import Any

import msgspec

from streamer.engine import Engine
from streamer.market.adapter import Instrument
from streamer.market.prices import Market
from streamer.market.quotes import QuoteBoard
from streamer.market.roster import Roster
from streamer.settings import Settings
from streamer.store.stored_names import COIN as _COIN
from streamer.store.stored_names import QUOTE
from streamer.store.stored_names import ROLE as _ROLE
from streamer.trading.desk import Desk

_PLAIN = ("life", "begun", "simulated", "periods", "period_end", "closed_at", "heard", "first_assets", "targets")


def save(engine: Engine) -> dict[str, Any]:
    """Without the board, which may be shared. What seldom changes is under `rare`, and is seldom stored."""
    game, bracket = engine.game.state()
    common = {key: getattr(engine, key) for key in (*_PLAIN, "desk")}
    common |= {"coins": _COIN.save_each(engine.market.coins), "places": _ROLE.save_each(engine.places)}
    rare = {"settings": engine.settings, "instruments": engine.market.instruments}
    common, rare = msgspec.to_builtins([common, rare], enc_hook=float)
    return {**common, "game": game, "rare": {**rare, "bracket": bracket}}


def restore(saved: Mapping[str, Any], board: QuoteBoard, bracketed: bool = True) -> Engine:
    rare, desk = saved["rare"], msgspec.convert(saved["desk"], Desk)
    engine = Engine(msgspec.convert(rare["settings"], Settings), board, bracketed, desk, saved["first_assets"])
    vars(engine).update({key: saved[key] for key in _PLAIN})
    instruments = msgspec.convert(rare["instruments"], dict[str, Instrument])
    engine.market = Market(_COIN.restore_each(saved["coins"]), instruments)
    engine.places = Roster(_ROLE.restore_each(saved["places"]))
    engine.game.restore(saved["game"], rare["bracket"])
    board.add_symbols(engine.symbols)
    return engine


def save_quotes(board: QuoteBoard) -> dict[str, Any]:
    return QUOTE.save_each(board.quotes)


def restore_board(settings: Settings, quotes: Mapping[str, Any]) -> QuoteBoard:
    return QuoteBoard(settings, QUOTE.restore_each(quotes))
