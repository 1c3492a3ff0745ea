"""The steps of a close that join the portfolio's coins to the learner's game."""

from collections.abc import Sequence

from streamer.engine.state import EngineState
from streamer.market.roster import Role
from streamer.market.trust import State
from streamer.trading import frictionless
from streamer.trading.portfolio import Portfolio


def update_members(state: EngineState) -> None:
    """Admits the newcomers that have a price, and lets go of the leavers that have been sold."""
    portfolio = state.portfolio
    dust = [symbol for symbol in portfolio.roster.leavers if portfolio.is_dust(symbol)]
    portfolio.roster.close(portfolio.market, portfolio.account.coins, dust)
    portfolio.market.set_symbols(state.symbols)
    assets = [asset for asset in state.assets if portfolio.roster.get(asset) is not Role.DUST]
    state.game.regroup(assets or state.game.assets)


def begin_round(state: EngineState) -> None:
    portfolio = state.portfolio
    state.game.begin_round(investable(state, portfolio), frozen(state), portfolio.roster.leavers)


def target_of_members(state: EngineState, portfolio: Portfolio) -> dict[str, float]:
    """The learner's weight for each member. Any other coin has none, which is not a target of 0."""
    target = state.game.target(investable(state, portfolio))
    return {symbol: target[symbol] for symbol in portfolio.roster.members(portfolio.market)}


def investable(state: EngineState, portfolio: Portfolio) -> list[str]:
    market = portfolio.market
    members = portfolio.roster.members(market)
    coins = [symbol for symbol in members if market.coins[symbol].trusted and market.is_listed(symbol)]
    return state.settings.with_any_cash(coins)


def frozen(state: EngineState) -> list[str]:
    """The coins that have no price to trade at."""
    portfolio = state.portfolio
    if state.settings.frictionless:
        return [symbol for symbol in portfolio.market.coins if frictionless.is_frozen(portfolio, symbol)]
    return [symbol for symbol, coin in portfolio.market.coins.items() if coin.state is not State.LIVE]


def starting_coins_with_no_close(state: EngineState) -> list[str]:
    portfolio = state.portfolio
    held = [symbol for symbol in state.settings.paper.holdings if symbol in portfolio.account.coins]
    return [symbol for symbol in held if not portfolio.market.coins[symbol].close]


def start_holding(state: EngineState, starting_coins: Sequence[str]) -> None:
    """Buy-and-hold takes the starting coins as they are, each at its first close. With none, it buys once."""
    if state.periods == 1 and not starting_coins:
        assets = investable(state, state.portfolio)
        state.game.take_in(dict.fromkeys(assets, 1 / max(len(assets), 1)))
    elif state.periods == 1:
        state.game.take_in(weights_at_close(state))
    elif starting_coins:
        held = weights_at_close(state)
        share = sum(held[symbol] for symbol in starting_coins)
        if share:
            state.game.take_in({symbol: held[symbol] / share for symbol in starting_coins}, share)


def weights_at_close(state: EngineState) -> dict[str, float]:
    """The weight of each coin and of the cash, at the prices of the last close."""
    market = state.portfolio.market
    weights, _ = state.portfolio.weigh(market.closes)
    held = dict(zip(market.coins, weights.tolist(), strict=True))
    held[state.settings.quote] = max(1 - weights.sum(), 0.0)
    return held
