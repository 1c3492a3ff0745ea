"""From the learner to the account: the target for each of its coins.

The other way there is one path only. The learner `buy-and-hold` holds what the account holds, so it is told of that.
"""

from decimal import Decimal

import numpy as np

from streamer.engine.state import EngineState
from streamer.learners import Learner
from streamer.learners.baselines.buy_and_hold import BuyAndHold
from streamer.trading.portfolio import Portfolio
from streamer.weights import NOISE


def learner_target(state: EngineState, portfolio: Portfolio) -> dict[str, float]:
    """The learner's weights over the assets that the account can hold now."""
    market = portfolio.market
    investable = portfolio.roster.investable(market)
    # A stopped coin keeps its share, in cash, even if the exchange has dropped it since.
    stopped = [symbol for symbol in portfolio.roster.members(market) if symbol in portfolio.stops.out]
    target = state.game.target(state.settings.with_any_cash([*investable, *stopped]), market.relatives_since_close())
    if stopped and isinstance(state.game.learner, BuyAndHold):
        return _with_proceeds_for(stopped, target, portfolio)
    return target


def target_of_members(state: EngineState, portfolio: Portfolio) -> dict[str, float]:
    """The learner's weight for each member. Any other coin has none, which is not a target of 0."""
    target = learner_target(state, portfolio)
    return {symbol: target[symbol] for symbol in portfolio.roster.members(portfolio.market)}


def _with_proceeds_for(stopped: list[str], target: dict[str, float], portfolio: Portfolio) -> dict[str, float]:
    """For `buy-and-hold`, a stopped coin's share is what its sale brought, and no longer moves with its price."""
    equity = portfolio.equity_at(portfolio.market.trusted) or 1.0
    cash = float(portfolio.account.cash)
    shares = {}
    for symbol in stopped:
        proceeds = min(portfolio.stops.out[symbol].proceeds, cash)
        cash -= proceeds
        shares[symbol] = (proceeds + portfolio.trusted_worth(symbol)) / equity
    others_before = 1 - sum(target[symbol] for symbol in stopped)
    scale = (1 - sum(shares.values())) / max(others_before, NOISE)
    return {asset: weight * scale for asset, weight in target.items()} | shares


def hand_over(state: EngineState, learner: Learner) -> None:
    """Goes on with another learner."""
    state.game.hand_over(learner)
    if not isinstance(learner, BuyAndHold):
        return
    portfolio = state.portfolio
    if portfolio.is_all_cash:
        learner.start_afresh()
    else:
        hold_the_account(state, fully_invested=True)  # as the learner before it was meant to be


def hold_the_account(state: EngineState, fully_invested: bool | None = None) -> None:
    """Has `buy-and-hold` take the account as it is. Whether cash is to be spent stays as it was, unless given."""
    learner = state.game.learner
    if not isinstance(learner, BuyAndHold):
        return
    if fully_invested is None:
        fully_invested = learner.invested == 1
    market = state.portfolio.market
    weights, _ = state.portfolio.weigh(np.where(market.closes > 0, market.closes, market.trusted))
    held = dict(zip(market.coins, weights.tolist(), strict=True))
    held[state.settings.quote] = max(1 - float(weights.sum()), 0.0)
    learner.take_in(state.game.vector(held), 1.0)
    if fully_invested:
        learner.invested = 1.0


def follow_cash_flow(state: EngineState, amount: Decimal) -> None:
    """Where `buy-and-hold` leaves cash alone, a deposit adds to that cash, and a withdrawal takes from it first."""
    learner = state.game.learner
    if not isinstance(learner, BuyAndHold) or learner.invested == 1:
        return
    portfolio = state.portfolio
    equity = portfolio.equity_at(portfolio.market.closes) - float(amount)
    invested = learner.invested * equity
    if equity + float(amount) > invested:
        learner.invested = invested / (equity + float(amount))
    else:
        learner.invested = 1.0
