"""The summary that a person gets each day, just after midnight UTC."""

from collections.abc import Sequence

from streamer.live.portfolios.portfolio import LivePortfolio
from streamer.runtime.text import money, name_list, percent
from streamer.scoring import lead
from streamer.times import DAY, SECOND, period_end

_MOST_PORTFOLIOS = 10
_AFTER_MIDNIGHT = 15 * SECOND  # so that a daily close is in the summary


class DailySummary:
    def __init__(self, now: int) -> None:
        self._due = period_end(now, DAY) + _AFTER_MIDNIGHT
        self._wealth_last_told: dict[LivePortfolio, float] = {}

    def has_come_due(self, now: int) -> bool:
        """It is true once a day. A clock that goes far back does not put the next summary off for long."""
        next_due = period_end(now - _AFTER_MIDNIGHT, DAY) + _AFTER_MIDNIGHT
        if now < self._due:
            self._due = min(self._due, next_due + DAY)
            return False
        self._due = next_due
        return True

    def take(self, portfolios: Sequence[LivePortfolio]) -> dict[LivePortfolio, str]:
        """Returns a line for the baseline and for the best of the others. The next summary counts from here."""
        baseline, *others = portfolios
        others.sort(key=lambda portfolio: -portfolio.comparison.lead.total)
        lines = {baseline: self._line(baseline)}
        for portfolio in others[: _MOST_PORTFOLIOS - 1]:
            standing = _standing(portfolio, len(others))
            lines[portfolio] = f"{self._line(portfolio)}; against {baseline.name} so far: {standing}"

        told = {}
        for portfolio in portfolios:
            view = portfolio.engine.view()
            told[portfolio] = view.wealth if view.is_sure else self._wealth_before(portfolio)
        self._wealth_last_told = told
        return lines

    def _line(self, portfolio: LivePortfolio) -> str:
        view = portfolio.engine.view()
        opening = f"daily summary: {portfolio.state}, equity {money(view.equity, portfolio.settings.quote)}"
        if not view.is_sure:
            return f"{opening}, which is unsure because of {name_list(view.unsure_coins)}, so it makes no return yet"
        change = view.wealth / (self._wealth_before(portfolio) or 1.0) - 1
        return (
            f"{opening}, {percent(change)} since the last sure one or a restart, "
            f"{percent(view.wealth - 1)} since its start"
        )

    def _wealth_before(self, portfolio: LivePortfolio) -> float:
        return self._wealth_last_told.get(portfolio, portfolio.first_wealth)


def _standing(portfolio: LivePortfolio, compared: int) -> str:
    figures = portfolio.lead_figures(compared)
    low = figures["lead_low"]
    high = figures["lead_high"]
    text = f"{lead.verdict(low, high)}, with a lead of {percent(lead.as_share(figures['lead']))}"
    edge = lead.detectable_edge(low, high, portfolio.comparison.shared_ns)
    if edge and low <= 0 <= high:
        text += f" (detectable edge: {lead.edge_in_words(edge)})"
    return text
