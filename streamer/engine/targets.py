"""From the learner to the account: the target for each of its coins.

The other way there is one path only. The learner `buy-and-hold` holds what the account holds, so it is told of that.
"""

from decimal import Decimal

import numpy as np

from streamer.engine.state import EngineState
from streamer.learners import Learner
from streamer.learners.baselines.buy_and_hold import BuyAndHold
from streamer.trading.portfolio import Portfolio
from streamer.vectors import Mask, Vector
from streamer.weights import NOISE


def learner_target(state: EngineState, portfolio: Portfolio) -> dict[str, float]:
    """The learner's weights over the assets that the account can hold now."""
    market = portfolio.market
    investable = portfolio.roster.investable(market)
    # A stopped coin keeps its share, in cash, even if the exchange has dropped it since.
    stopped = [symbol for symbol in portfolio.roster.members(market) if symbol in portfolio.stops.out]
    target = state.game.target(state.settings.with_any_cash([*investable, *stopped]), market.relatives_since_close())
    if not follows_the_account(state, portfolio):
        return target
    weights, scale = with_proceeds(portfolio, market.vector(target), market.trusted)
    of_coins = dict(zip(market.coins, weights.tolist(), strict=True))
    return {asset: of_coins.get(asset, weight * scale.item()) for asset, weight in target.items()}


def target_of_members(state: EngineState, portfolio: Portfolio) -> dict[str, float]:
    """The learner's weight for each member. Any other coin has none, which is not a target of 0."""
    target = learner_target(state, portfolio)
    return {symbol: target[symbol] for symbol in portfolio.roster.members(portfolio.market)}


def follows_the_account(state: EngineState, portfolio: Portfolio) -> bool:
    """Is the learner's target one that `with_proceeds` must change?"""
    return bool(portfolio.stops.out) and isinstance(state.game.learner, BuyAndHold)


def with_proceeds(portfolio: Portfolio, targets: Vector, prices: Vector) -> tuple[Vector, Vector]:
    """For `buy-and-hold`, a stopped coin's share is what its sale brought, and no longer moves with its price.

    The `targets` and `prices` of the coins may have a row for each of many closes. It returns the new targets, and the
    factor by which those of the other assets were scaled.
    """
    is_stopped, proceeds = _proceeds_in_cash(portfolio)
    worths = portfolio.amounts * prices
    equity = worths.sum(axis=-1, keepdims=True) + float(portfolio.account.cash)
    shares = is_stopped * (proceeds + worths) / np.where(equity > 0, equity, 1.0)
    others_before = 1 - (is_stopped * targets).sum(axis=-1, keepdims=True)
    scale = (1 - shares.sum(axis=-1, keepdims=True)) / np.maximum(others_before, NOISE)
    return np.where(is_stopped, shares, targets * scale), scale


def _proceeds_in_cash(portfolio: Portfolio) -> tuple[Mask, Vector]:
    """Returns which members are stopped, and how much of what the sale of each brought is still there."""
    market = portfolio.market
    out = portfolio.stops.out
    stopped = [symbol for symbol in portfolio.roster.members(market) if symbol in out]
    proceeds = market.vector({symbol: out[symbol].proceeds for symbol in stopped})
    return market.mask(stopped), np.diff(np.minimum(proceeds.cumsum(), float(portfolio.account.cash)), prepend=0.0)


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
    weights, equity = state.portfolio.weigh(np.where(market.closes > 0, market.closes, market.trusted))
    _, proceeds = _proceeds_in_cash(state.portfolio)  # so that a stopped coin is bought back with them
    weights = weights + proceeds / (equity or 1.0)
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
