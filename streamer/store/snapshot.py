"""An engine as it is stored. Loading one reads no config, and gives an engine equal to the one that was saved.

This is the one module outside the engine that reaches its state.
"""

from collections.abc import Mapping
from typing import Any

import msgspec

from streamer.engine import Engine
from streamer.engine.delay import DelayedTargets
from streamer.engine.state import EngineState
from streamer.market.prices import Market
from streamer.market.quotes import QuoteBoard
from streamer.market.roster import Roster
from streamer.reconfiguring import learner_for
from streamer.scoring.frictionless import FrictionlessPortfolio
from streamer.scoring.game import Game
from streamer.scoring.scoreboard import Scoreboard
from streamer.settings import Settings
from streamer.store import stored_names as names
from streamer.trading.portfolio import Portfolio


def save(engine: Engine) -> dict[str, Any]:
    """Leaves out the board, which may be shared. What seldom changes is under `rare`, and is seldom written."""
    state = engine._state
    market = state.portfolio.market
    bracket, rare_bracket = state.game.bracket.state()
    return {
        "life": state.life,
        "begun": state.begun,
        "simulated": state.simulated,
        "periods": state.periods,
        "period_end": state.period_end,
        "closed_at": state.closed_at,
        "heard": state.last_close_had_prices,
        "first_assets": state.first_assets,
        "targets": [dict(target) for target in state.delayed.waiting],
        "coins": names.COIN.save_each(market.coins),
        "places": names.ROLE.save_each(state.portfolio.roster),
        "desk": _save_portfolio(state.portfolio),
        "game": _save_game(state.game, bracket),
        "scoreboard": _save_scoreboard(state.scoreboard),
        "rare": {
            "settings": msgspec.to_builtins(state.settings, enc_hook=float),
            "instruments": names.INSTRUMENTS.save(market.instruments),
            "bracket": rare_bracket,
        },
    }


def restore(saved: Mapping[str, Any], board: QuoteBoard, bracketed: bool = True) -> Engine:
    settings = msgspec.convert(saved["rare"]["settings"], Settings)
    state = EngineState(
        settings=settings,
        scoreboard=_restore_scoreboard(saved, _restore_game(saved, settings, bracketed)),
        first_assets=saved["first_assets"],
        portfolio=_restore_portfolio(saved),
        delayed=DelayedTargets(saved["targets"]),
        life=saved["life"],
        begun=saved["begun"],
        simulated=saved["simulated"],
        periods=saved["periods"],
        closed_at=saved["closed_at"],
        period_end=saved["period_end"],
        last_close_had_prices=saved["heard"],
    )
    board.add_symbols(state.symbols)
    return Engine(settings, board, state=state)


def save_quotes(board: QuoteBoard) -> dict[str, Any]:
    return names.QUOTE.save_each(board.quotes)


def restore_board(settings: Settings, quotes: Mapping[str, Any]) -> QuoteBoard:
    return QuoteBoard(settings, names.QUOTE.restore_each(quotes))


def _save_portfolio(portfolio: Portfolio) -> dict[str, Any]:
    trader = {
        "account": names.ACCOUNT.save(portfolio.account),
        "limits": names.RISK_STATE.save(portfolio.risk),
        **names.ORDER_MEMORY.save(portfolio.orders),
    }
    return {
        "trader": trader,
        "fund": names.FUND.save(portfolio.fund),
        "mode": names.MODE.save(portfolio.mode),
        "collapses": names.COLLAPSES.save(portfolio.collapses),
        "doubts": names.DOUBTS.save(portfolio.doubts),
        "stops": names.STOPS.save(portfolio.stops),
        "turns": names.TURNS.save(portfolio.turns),
        "savings": names.SAVINGS.save(portfolio.savings),
        "reports": names.REPORTS.save(portfolio.reports),
        "liquidated": portfolio.is_liquidated,
        "decision": names.DECISION.save(portfolio.decision) if portfolio.decision else None,
    }


def _restore_portfolio(saved: Mapping[str, Any]) -> Portfolio:
    desk = saved["desk"]
    trader = desk["trader"]
    return Portfolio(
        market=Market(names.COIN.restore_each(saved["coins"]), names.INSTRUMENTS.restore(saved["rare"]["instruments"])),
        roster=Roster(names.ROLE.restore_each(saved["places"])),
        account=names.ACCOUNT.restore(trader["account"]),
        fund=names.FUND.restore(desk["fund"]),
        mode=names.MODE.restore(desk["mode"]),
        risk=names.RISK_STATE.restore(trader["limits"]),
        collapses=names.COLLAPSES.restore(desk.get("collapses", {})),
        orders=names.ORDER_MEMORY.restore(trader),
        doubts=names.DOUBTS.restore(desk["doubts"]),
        stops=names.STOPS.restore(desk["stops"]),
        turns=names.TURNS.restore(desk["turns"]),
        savings=names.SAVINGS.restore(desk["savings"]),
        reports=names.REPORTS.restore(desk["reports"]),
        is_liquidated=desk["liquidated"],
        decision=names.DECISION.restore(desk["decision"]) if desk.get("decision") else None,
    )


def _save_scoreboard(scoreboard: Scoreboard) -> dict[str, Any]:
    return {
        "coins": names.COIN.save_each(scoreboard.market.coins),
        "roles": names.ROLE.save_each(scoreboard.roster),
        "listed": list(scoreboard.market.instruments),
        "starting_coins": dict(scoreboard.starting_coins),
        "hold_units": scoreboard.hold_units,
        "waiting_since": dict(scoreboard.waiting_since),
        "sold": list(scoreboard.sold),
    }


def _restore_scoreboard(saved: Mapping[str, Any], game: Game) -> Scoreboard:
    stored = saved["scoreboard"]
    instruments = names.INSTRUMENTS.restore(saved["rare"]["instruments"])
    return Scoreboard(
        game,
        Market(names.COIN.restore_each(stored["coins"]), {symbol: instruments[symbol] for symbol in stored["listed"]}),
        Roster(names.ROLE.restore_each(stored["roles"])),
        dict(stored["starting_coins"]),
        stored["hold_units"],
        dict(stored["waiting_since"]),
        list(stored["sold"]),
    )


def _save_game(game: Game, bracket: Mapping[str, Any]) -> dict[str, Any]:
    return {
        "assets": game.assets,
        "learner": game.learner.state(),
        "bracket": bracket,
        "rounds": game.rounds,
        "awake": game.investable,
        "target": game.weights,
        "last_priced": game.last_priced_weights,
        "before_costs": [game.before_costs.weights, game.before_costs.wealth],
        "uniform": [game.uniform.weights, game.uniform.wealth],
        "hold": [game.hold.state(), game.hold_wealth],
    }


def _restore_game(saved: Mapping[str, Any], settings: Settings, bracketed: bool) -> Game:
    stored = saved["game"]
    game = Game(learner_for(settings, saved["first_assets"]), stored["assets"], bracketed)
    game.learner.restore(stored["learner"])
    game.set_limits(settings)
    game.bracket.restore(stored["bracket"], saved["rare"]["bracket"])
    game.rounds = stored["rounds"]
    game.investable = stored["awake"]
    game.weights = stored["target"]
    game.last_priced_weights = stored["last_priced"].copy()
    game.before_costs = FrictionlessPortfolio(*stored["before_costs"])
    game.uniform = FrictionlessPortfolio(*stored["uniform"])
    hold, game.hold_wealth = stored["hold"]
    game.hold.restore(hold)
    return game
