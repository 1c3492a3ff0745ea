"""The peaks of the wealth and of each coin's price, and the halt at `risk.max_drawdown`."""

import numpy as np

from streamer.alerts import Alert, Kind
from streamer.market.roster import Role
from streamer.trading.context import EventContext
from streamer.trading.modes import ModeCause
from streamer.trading.portfolio import Portfolio


def record_peaks(portfolio: Portfolio) -> None:
    earlier = portfolio.risk.peak_prices
    peaks = {}
    for symbol, coin in portfolio.market.coins.items():
        if portfolio.roster[symbol] is Role.DUST:  # it would return as a newcomer, with no past
            peaks[symbol] = coin.trusted
        else:
            peaks[symbol] = max(earlier.get(symbol, 0.0), coin.trusted)
    portfolio.risk.peak_prices = peaks
    portfolio.fund.peak = max(portfolio.fund.peak, assured_wealth(portfolio))


def halt_on_drawdown(portfolio: Portfolio, context: EventContext) -> float | None:
    """Halts trading if the wealth has fallen by the limit, and then returns the fall."""
    limit = context.settings.risk.max_drawdown
    if limit is None or portfolio.mode.is_halted:
        return None
    fall = portfolio.fund.drawdown(portfolio.equity_at(portfolio.market.values))
    if fall < limit:
        return None
    portfolio.mode = portfolio.mode.after(ModeCause.DRAWDOWN)
    context.alerts.add(Alert.of(Kind.DRAWDOWN, fall=fall))
    return fall


def assured_wealth(portfolio: Portfolio) -> float:
    """The wealth without any gain that only a wide quote shows."""
    prices = np.minimum(portfolio.market.values, portfolio.market.trusted)
    return portfolio.fund.wealth(portfolio.equity_at(prices))
