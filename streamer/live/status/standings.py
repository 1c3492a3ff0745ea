"""The league's table. Returns are compared between the same two closes, whenever each portfolio began."""

from collections.abc import Sequence
from typing import Any

from streamer import messages
from streamer.live.portfolios.portfolio import LivePortfolio
from streamer.live.status import league_words
from streamer.live.status.display import condition
from streamer.live.status.spans import Span, Spans
from streamer.scoring import lead
from streamer.trading.account import plain


class Standings:
    def __init__(self) -> None:
        self._spans = Spans()

    def rows(self, portfolios: Sequence[LivePortfolio]) -> list[dict[str, Any]]:
        spans = self._spans.of(portfolios)
        rows = [_row(portfolio, len(portfolios) - 1, spans.get(portfolio)) for portfolio in portfolios]
        places = {row["name"]: place for place, row in enumerate(league_words.ranked(rows), start=1)}
        for portfolio, row in zip(portfolios, rows, strict=True):
            words = league_words.row_words(row, rows[0])
            row["display"] = {"place": places[row["name"]], **condition(portfolio), **words}
            row["display"]["began_empty"] = portfolio.yearly_returns.empty_start(portfolio.settings.quote) is not None
        rows[0]["display"]["span"] = league_words.span_words(rows)
        rows[0]["display"]["explanation"] = " ".join(league_words.explanation(rows[0]["name"]))
        return rows


def _row(portfolio: LivePortfolio, compared: int, span: Span | None) -> dict[str, Any]:
    view = portfolio.engine.view()
    equity = messages.exact_equity(view)
    figures = portfolio.lead_figures(compared)
    low = figures["lead_low"]
    high = figures["lead_high"]
    is_baseline = not portfolio.key
    return {
        "name": portfolio.name,
        "learner": portfolio.settings.learner,
        "state": portfolio.state,
        "equity": plain(equity),
        "wealth": view.fund.wealth(float(equity)),
        "sure": view.is_sure,
        "drawdown": view.drawdown,
        **figures,
        "verdict": None if is_baseline else lead.verdict(low, high),
        "detectable_edge": lead.detectable_edge(low, high, portfolio.comparison.shared_ns),
        "shared_periods": None if is_baseline else portfolio.comparison.lead.periods,
        "period": view.periods,
        "seq": view.account.seq,
        "span": span,
    }
