"""How far each sure close was below the best before it."""

from typing import NamedTuple

from streamer.store.portfolio_records import PortfolioRecords


class Drawdowns(NamedTuple):
    by_period: dict[int, float]
    peak: float
    """The greatest wealth at a sure close. Unlike the peak of `risk.max_drawdown`, no resume sets it anew."""


def drawdown(wealth: float, peak: float) -> float:
    return max(1 - wealth / peak, 0.0)


def stored_drawdowns(records: PortfolioRecords) -> Drawdowns:
    peak = 1.0
    by_period = {}
    for period, wealth in records.sure_wealth_by_period():
        peak = max(peak, wealth)
        by_period[period] = drawdown(wealth, peak)
    return Drawdowns(by_period, peak)
