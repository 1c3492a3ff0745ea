"""The peaks of the wealth and of each coin's price, and the halt at `risk.max_drawdown`.

Only a close raises a peak or halts. A command may ask for the drawdown, and records nothing.
"""

import numpy as np

from streamer.alerts import Alert, Kind
from streamer.market.roster import Role
from streamer.settings import Risk
from streamer.trading.context import EventContext
from streamer.trading.modes import ModeCause
from streamer.trading.portfolio import Portfolio
from streamer.trading.side_pockets import fund_at
from streamer.trading.sureness import is_questioned, is_sure
from streamer.vectors import Vector


def record_peak_prices(portfolio: Portfolio) -> None:
    earlier = portfolio.risk.peak_prices
    peaks = {}
    for symbol, coin in portfolio.market.coins.items():
        if portfolio.roster[symbol] is Role.DUST:  # it would return as a newcomer, with no past
            peaks[symbol] = coin.trusted
        else:
            peaks[symbol] = max(earlier.get(symbol, 0.0), coin.trusted)
    portfolio.risk.peak_prices = peaks


def record_peak_wealth(portfolio: Portfolio) -> None:
    if is_sure(portfolio):
        market = portfolio.market
        equity = portfolio.equity_at(np.minimum(market.values, market.trusted))  # a wide quote shows no gain
        portfolio.fund.peak = max(portfolio.fund.peak, portfolio.fund.wealth(equity))


def drawdown(portfolio: Portfolio) -> float:
    """How far the wealth is below its peak, as far as that is known."""
    prices = prices_for_drawdown(portfolio)
    return fund_at(portfolio, prices).drawdown(portfolio.equity_at(prices))


def prices_for_drawdown(portfolio: Portfolio) -> Vector:
    """A coin in doubt counts at its trusted price, as it may only have split. A wide one counts at most its ask."""
    prices = []
    for symbol, coin in portfolio.market.coins.items():
        if coin.jump and is_questioned(portfolio, symbol):
            prices.append(coin.trusted)
        else:
            prices.append(min(coin.value, coin.trusted))
    return np.array(prices)


def is_past_the_limit(fall: float, risk: Risk) -> bool:
    return risk.max_drawdown is not None and fall >= risk.max_drawdown


def halt_on_drawdown(portfolio: Portfolio, context: EventContext) -> None:
    if context.settings.risk.max_drawdown is None or portfolio.mode.is_halted:
        return
    fall = drawdown(portfolio)
    if is_past_the_limit(fall, context.settings.risk):
        portfolio.mode = portfolio.mode.after(ModeCause.DRAWDOWN)
        context.alerts.add(Alert.of(Kind.DRAWDOWN, fall=fall))


def lower_the_peak(portfolio: Portfolio) -> None:
    """After a halt the drawdown starts anew: from the last close, or from the present prices if they are lower."""
    prices = prices_for_drawdown(portfolio)
    closes = portfolio.market.closes
    at_the_close = np.where(closes > 0, closes, prices)
    portfolio.fund.peak = min(_wealth_at(portfolio, at_the_close), _wealth_at(portfolio, prices))


def _wealth_at(portfolio: Portfolio, prices: Vector) -> float:
    return fund_at(portfolio, prices).wealth(portfolio.equity_at(prices))
