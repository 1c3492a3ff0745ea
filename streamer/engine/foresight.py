"""Whether an event would do anything now. It tries the real price rules on a copy, and changes nothing."""

from copy import copy

from streamer.engine.state import EngineState
from streamer.market.prices import Market
from streamer.market.quotes import QuoteBoard
from streamer.market.signs import has_unseen_jumps
from streamer.market.trust import Coin, State
from streamer.trading.context import EventContext
from streamer.trading.ordered_sales import has_a_sale_to_make
from streamer.trading.portfolio import Portfolio
from streamer.trading.pricing import take_prices


def has_a_sale_due(portfolio: Portfolio, context: EventContext) -> bool:
    trial = portfolio.copy()
    take_prices(trial, context)
    return has_a_sale_to_make(trial, context)


def has_news_of_a_price(state: EngineState, board: QuoteBoard, now: int, overdue: bool) -> bool:
    portfolio = state.portfolio
    market = portfolio.market
    symbols = [symbol for symbol in market.coins if _is_worth_a_trial(portfolio, board, symbol)]
    if not symbols:
        return False
    readings = board.read(now, symbols, state.closed_at)
    trial = Market({symbol: copy(market.coins[symbol]) for symbol in symbols}, market.instruments)
    trial.observe(now, readings, state.settings.checks, portfolio.expected_to_have_prices if overdue else ())
    return any(_cannot_wait(portfolio, symbol, after, overdue) for symbol, after in trial.coins.items())


def _is_worth_a_trial(portfolio: Portfolio, board: QuoteBoard, symbol: str) -> bool:
    """A daemon asks several times a second, so only coins that have jumped or wait for something are tried."""
    coin = portfolio.market.coins[symbol]
    if has_unseen_jumps(coin, board.quotes[symbol].jump_log):
        return True
    return bool(coin.jump or coin.announced_swap or coin.state is State.NEW)


def _cannot_wait(portfolio: Portfolio, symbol: str, after: Coin, overdue: bool) -> bool:
    before = portfolio.market.coins[symbol]
    has_jumped = bool(before.trusted) and after.jumps_seen != before.jumps_seen
    is_settled = after.jump != before.jump or after.announced_swap != before.announced_swap
    is_missing = overdue and before.state is State.NEW and after.state not in (State.NEW, State.LIVE)
    return has_jumped or is_settled or is_missing
