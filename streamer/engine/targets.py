"""From the learner to the account: the target for each of its coins.

The other way there is one path only. The learner `buy-and-hold` holds what the account holds, so it is told of that.
"""

from decimal import Decimal

from streamer.engine.state import EngineState
from streamer.learners import Learner
from streamer.learners.baselines.buy_and_hold import BuyAndHold
from streamer.trading.portfolio import Portfolio


def learner_target(state: EngineState, portfolio: Portfolio) -> dict[str, float]:
    """The learner's weights over the assets that the account can hold now."""
    investable = state.settings.with_any_cash(portfolio.roster.investable(portfolio.market))
    return state.game.target(investable, portfolio.market.relatives_since_close())


def target_of_members(state: EngineState, portfolio: Portfolio) -> dict[str, float]:
    """The learner's weight for each member. Any other coin has none, which is not a target of 0."""
    target = learner_target(state, portfolio)
    return {symbol: target[symbol] for symbol in portfolio.roster.members(portfolio.market)}


def hand_over(state: EngineState, learner: Learner) -> None:
    """Goes on with another learner."""
    state.game.hand_over(learner)
    if not isinstance(learner, BuyAndHold):
        return
    portfolio = state.portfolio
    if portfolio.is_liquidated or not portfolio.account.coins:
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
    weights, _ = state.portfolio.weigh(market.closes)
    held = dict(zip(market.coins, weights.tolist(), strict=True))
    held[state.settings.quote] = max(1 - float(weights.sum()), 0.0)
    learner.take_in(state.game.vector(held), 1.0)
    if fully_invested:
        learner.invested = 1.0


def follow_cash_flow(state: EngineState, before: Portfolio, amount: Decimal) -> None:
    """Where `buy-and-hold` leaves cash alone, a deposit adds to that cash, and a withdrawal takes from it first."""
    learner = state.game.learner
    if not isinstance(learner, BuyAndHold) or learner.invested == 1:
        return
    equity = before.equity_at(before.market.closes)
    invested = learner.invested * equity
    if equity + float(amount) > invested:
        learner.invested = invested / (equity + float(amount))
    else:
        learner.invested = 1.0
