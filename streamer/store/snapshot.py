"""An engine as format 3 stores it. Loading one reads no config, and gives an engine equal to the one that was saved."""

from collections.abc import Mapping
from typing import Any

import msgspec

from streamer.engine import Engine
from streamer.market.prices import Market
from streamer.market.quotes import QuoteBoard
from streamer.settings import Settings
from streamer.trading.desk import Desk
from streamer.trading.places import Place, Places

_PLAIN = ("life", "begun", "simulated", "periods", "period_end", "closed_at", "heard", "first_assets", "targets")


def save(engine: Engine) -> dict[str, Any]:
    """Without the board, which may be shared. What seldom changes is under `rare`, and is seldom stored."""
    game, bracket = engine.game.state()
    common = {key: getattr(engine, key) for key in (*_PLAIN, "places", "desk")} | {"coins": engine.market.coins}
    rare = {"settings": engine.settings, "instruments": engine.market.instruments}
    common, rare = msgspec.to_builtins([common, rare], enc_hook=float)
    return {**common, "game": game, "rare": {**rare, "bracket": bracket}}


def restore(saved: Mapping[str, Any], board: QuoteBoard, bracketed: bool = True) -> Engine:
    rare, desk = saved["rare"], msgspec.convert(saved["desk"], Desk)
    engine = Engine(msgspec.convert(rare["settings"], Settings), board, bracketed, desk, saved["first_assets"])
    vars(engine).update({key: saved[key] for key in _PLAIN})
    engine.market = msgspec.convert({"coins": saved["coins"], "instruments": rare["instruments"]}, Market)
    engine.places = Places(msgspec.convert(saved["places"], dict[str, Place]))
    engine.game.restore(saved["game"], rare["bracket"])
    board.follow(engine.symbols)
    return engine
