"""The span over which a league's returns are compared: from the first sure close that all shared, to the last."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from streamer.live.portfolios.portfolio import LivePortfolio
from streamer.store.portfolio_records import StoredClose
from streamer.times import rfc3339

_CLOSES_OF_A_NEWCOMER = 3
"""A portfolio that joins later is ranked once it has had this many."""

Span = dict[str, Any]
_Closes = dict[LivePortfolio, StoredClose]


class Spans:
    def __init__(self) -> None:
        # The first shared close can take a long search, so it is kept for as long as the same lives are compared.
        self._lives: list[tuple[str, str]] = []
        self._starts: list[StoredClose] = []

    def of(self, portfolios: Sequence[LivePortfolio]) -> dict[LivePortfolio, Span]:
        """A portfolio that missed the others' last close has none, nor has one that has only just joined."""
        openings, until = _comparable(portfolios)
        while openings:
            spans = self._shared_by(openings, until)
            if spans is not None:
                return spans
            latest = max(opening.time for opening in openings.values())
            openings = {portfolio: opening for portfolio, opening in openings.items() if opening.time < latest}
        return {}

    def _shared_by(self, openings: _Closes, until: int) -> dict[LivePortfolio, Span] | None:
        """It is None while these portfolios have shared too few sure closes."""
        portfolios = list(openings)
        ends = _last_shared(portfolios, until)
        if not ends:
            return None
        began_together = len({opening.time for opening in openings.values()}) == 1
        starts = list(openings.values()) if began_together else self._first_shared(portfolios)
        if not began_together and (not starts or starts[0].period >= ends[0].period):
            return None

        spans = {}
        for portfolio, start, end in zip(portfolios, starts, ends, strict=True):
            wealth_before = 1.0 if began_together else start.wealth  # so that their first purchases count
            if wealth_before:
                spans[portfolio] = {
                    "since": rfc3339(start.time),
                    "until": rfc3339(end.time),
                    "wealth_before": wealth_before,
                    "return": end.wealth / wealth_before - 1,
                }
        return spans

    def _first_shared(self, portfolios: Sequence[LivePortfolio]) -> list[StoredClose]:
        lives = [(portfolio.name, portfolio.engine.life) for portfolio in portfolios]
        if lives != self._lives or not self._starts:
            self._lives = lives
            self._starts = _first_shared(portfolios)
        return self._starts


def _comparable(portfolios: Sequence[LivePortfolio]) -> tuple[_Closes, int]:
    """Returns the first close of each portfolio that can be ranked, and the time of their last."""
    firsts: _Closes = {}
    lasts: _Closes = {}
    for portfolio in portfolios:
        first = portfolio.records.first_close()
        last = portfolio.records.last_close()
        if first and last and not portfolio.failure:
            firsts[portfolio] = first
            lasts[portfolio] = last
    if not firsts:
        return {}, 0

    founded = min(first.time for first in firsts.values())
    established = [
        portfolio
        for portfolio in firsts
        if firsts[portfolio].time == founded or lasts[portfolio].period >= _CLOSES_OF_A_NEWCOMER
    ]
    until, _ = Counter(lasts[portfolio].time for portfolio in established).most_common(1)[0]
    return {portfolio: firsts[portfolio] for portfolio in established if lasts[portfolio].time == until}, until


def _first_shared(portfolios: Sequence[LivePortfolio]) -> list[StoredClose]:
    """Each one's close at the first time at which all had a sure one. It is empty if there is no such time."""
    since = max(portfolio.comparison.ranked_from for portfolio in portfolios)
    periods = [0] * len(portfolios)
    while True:
        closes = []
        for portfolio, period in zip(portfolios, periods, strict=True):
            close = portfolio.records.first_sure_close(since, period)
            if close is None:
                return []
            closes.append(close)
        since = max(close.time for close in closes)
        if all(close.time == since for close in closes):
            return closes
        periods = [close.period for close in closes]


def _last_shared(portfolios: Sequence[LivePortfolio], until: int) -> list[StoredClose]:
    """Each one's close at the last time at which all had a sure one. It is empty if there is no such time."""
    while True:
        closes = []
        for portfolio in portfolios:
            close = portfolio.records.last_sure_close(until)
            if close is None:
                return []
            closes.append(close)
        until = min(close.time for close in closes)
        if all(close.time == until for close in closes):
            return closes
