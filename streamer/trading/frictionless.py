"""The paper's game, for a backtest: it holds exactly the target after every close, for nothing, and sends no order.

It writes its balances down and keeps no journal, which is why no daemon can play it.
"""

from collections.abc import Mapping

import numpy as np

from streamer.limits.named import limits_among
from streamer.trading import limiting
from streamer.trading.account import ZERO, exact
from streamer.trading.context import EventContext
from streamer.trading.execution import NO_TRADES, Trades
from streamer.trading.portfolio import Portfolio
from streamer.weights import NOISE, around_frozen_fully_invested, turnover


def hold_exactly(portfolio: Portfolio, context: EventContext, target: Mapping[str, float] | None) -> Trades:
    if target is None:
        return NO_TRADES
    market = portfolio.market
    prices = market.trusted
    held, equity = portfolio.weigh(prices)
    wanted = np.array([target.get(symbol, 0.0) for symbol in market.coins])
    wanted[prices == 0] = 0.0  # a delayed target may name a coin that has since died
    stranded = portfolio.roster.frozen(market, frictionless=True)
    frozen = np.array([symbol in stranded for symbol in market.coins], dtype=np.float64)
    goal = around_frozen_fully_invested(wanted, held, frozen)
    limits = limits_among(context.settings, list(market.coins))
    if limits:
        investable = portfolio.roster.investable(market)
        pinned = np.array([symbol not in target or symbol not in investable for symbol in market.coins])
        context.alerts.extend(limiting.note_reach(portfolio, limits.are_out_of_reach(goal, pinned)))
        goal = limits.kept(goal, pinned)

    account = portfolio.account
    account.coins = {}
    for symbol, price, before, after in zip(market.coins, prices.tolist(), held.tolist(), goal.tolist(), strict=True):
        account.spent[symbol] = exact(float(account.spent.get(symbol, ZERO)) + (after - before) * equity)
        if after * equity > 0:
            account.coins[symbol] = exact(after * equity / price)
    cash_share = 1 - float(goal.sum())
    account.cash = exact(equity * cash_share) if cash_share > NOISE else ZERO
    return Trades(turnover=turnover(held, goal))
