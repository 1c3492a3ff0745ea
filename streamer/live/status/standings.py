"""The league's table. Returns are compared between the same two closes, whenever each portfolio began."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from streamer import messages
from streamer.live.portfolios.portfolio import LivePortfolio
from streamer.live.status import league_words
from streamer.live.status.display import condition
from streamer.scoring import lead
from streamer.store.portfolio_records import StoredClose
from streamer.times import rfc3339
from streamer.trading.account import plain


class Standings:
    def __init__(self) -> None:
        self._found: tuple[list[tuple[str, str, int]], list[StoredClose]] = [], []
        """The first close that these portfolios share, as it can take a long search."""

    def rows(self, portfolios: Sequence[LivePortfolio]) -> list[dict[str, Any]]:
        spans = self._spans(portfolios)
        rows = [_row(portfolio, len(portfolios) - 1, spans.get(portfolio)) for portfolio in portfolios]
        places = {row["name"]: place for place, row in enumerate(league_words.ranked(rows), start=1)}
        for portfolio, row in zip(portfolios, rows, strict=True):
            words = league_words.row_words(row, rows[0])
            row["display"] = {"place": places[row["name"]], **condition(portfolio), **words}
        rows[0]["display"]["span"] = league_words.span_words(rows)
        rows[0]["display"]["explanation"] = " ".join(league_words.explanation(rows[0]["name"]))
        return rows

    def _spans(self, portfolios: Sequence[LivePortfolio]) -> dict[LivePortfolio, dict[str, Any]]:
        """A portfolio that missed the others' last close has none, nor has one that has only just joined."""
        firsts = {p: close for p in portfolios if (close := p.records.first_close())}
        lasts = {p: close for p in firsts if not p.failure and (close := p.records.last_close())}
        founded = min((firsts[p].time for p in lasts), default=0)
        lasts = {p: close for p, close in lasts.items() if close.period > 2 or firsts[p].time == founded}
        if not lasts:
            return {}
        until = Counter(close.time for close in lasts.values()).most_common(1)[0][0]
        ranked = [p for p, close in lasts.items() if close.time == until >= p.comparable_from]
        together = len({firsts[p].time for p in ranked}) <= 1
        starts = [firsts[p] for p in ranked] if together else self._first_shared(ranked)
        spans = {}
        for portfolio, start in zip(ranked, starts, strict=False):
            if before := 1.0 if together else start.wealth:  # if all began together, their first purchases count
                ends = {"since": rfc3339(start.time), "until": rfc3339(until)}
                spans[portfolio] = {**ends, "wealth_before": before, "return": lasts[portfolio].wealth / before - 1}
        return spans

    def _first_shared(self, portfolios: Sequence[LivePortfolio]) -> list[StoredClose]:
        members = [(each.name, each.engine.life, each.comparable_from) for each in portfolios]
        if self._found[0] != members:
            self._found = members, _first_shared(portfolios)
        return self._found[1]


def _first_shared(portfolios: Sequence[LivePortfolio]) -> list[StoredClose]:
    periods, since = [0] * len(portfolios), max(portfolio.comparable_from for portfolio in portfolios)
    while True:
        closes = [
            c for p, period in zip(portfolios, periods, strict=True) if (c := p.records.first_close(since, period))
        ]
        if len(closes) < len(portfolios):
            return []
        periods, since = [close.period for close in closes], max(close.time for close in closes)
        if all(close.time == since for close in closes):
            return closes


def _row(portfolio: LivePortfolio, compared: int, span: dict[str, Any] | None) -> dict[str, Any]:
    engine, figures = portfolio.engine, portfolio.lead_figures(compared)
    equity, ends = plain(messages.exact_equity(engine.view())), (figures["lead_low"], figures["lead_high"])
    wealth = engine.view().fund.wealth(float(equity))
    return {
        "name": portfolio.name,
        "learner": portfolio.settings.learner,
        "state": portfolio.state,
        "equity": equity,
        "wealth": wealth,
        "drawdown": portfolio.drawdown,
        **figures,
        "verdict": lead.verdict(*ends) if portfolio.key else None,
        "detectable_edge": lead.detectable_edge(*ends, portfolio.shared_ns),
        "shared_periods": portfolio.lead.periods if portfolio.key else None,
        "period": engine.periods,
        "seq": engine.seq,
        "span": span,
    }
