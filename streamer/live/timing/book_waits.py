"""Holds up a catch-up close or a sale until the order books that it needs have come, for a limited time."""

from collections.abc import Sequence
from typing import Literal

from streamer.feeds.depth import BookKeeper, Demand
from streamer.live.portfolios.portfolio import LivePortfolio
from streamer.live.timing.engine_needs import by_likely_order
from streamer.market.quotes import QuoteBoard
from streamer.times import SECOND

Purpose = Literal["close", "sale"]
_SHORTEST_SECONDS = 3.0
_LONGEST_SECONDS = 90.0


class BookWaits:
    def __init__(self, keeper: BookKeeper, board: QuoteBoard) -> None:
        self._keeper = keeper
        self._board = board
        self._demands: dict[Purpose, Demand] = {}

    def symbols_of(self, portfolios: Sequence[LivePortfolio], selling: bool = False) -> list[str]:
        """The symbols whose books these portfolios may fill on, the largest order first."""
        engines = [portfolio.engine for portfolio in portfolios if portfolio.settings.paper.fills == "book"]
        return by_likely_order(engines, self._board, selling)

    async def wait_briefly(self, portfolios: Sequence[LivePortfolio], selling: bool) -> None:
        await self._keeper.meet(self.symbols_of(portfolios, selling), _SHORTEST_SECONDS)

    def is_over(self, purpose: Purpose, portfolios: Sequence[LivePortfolio]) -> bool:
        """Asks for the books the first time, and is true once they have come or the time is up."""
        if purpose not in self._demands:
            symbols = self.symbols_of(portfolios)
            seconds = self._seconds_for(purpose, symbols, portfolios[0].settings.period_ns)
            self._demands[purpose] = self._keeper.demand(symbols, seconds)
        return self._keeper.has_met(self._demands[purpose])

    def end(self, purpose: Purpose) -> None:
        self._demands.pop(purpose, None)

    def end_all(self) -> None:
        self._demands.clear()

    def _seconds_for(self, purpose: Purpose, symbols: Sequence[str], period_ns: int) -> float:
        if purpose == "sale":
            return _SHORTEST_SECONDS
        if any(symbol not in self._board.books for symbol in symbols):
            return _LONGEST_SECONDS
        # With an old book to go by, a new one is not worth most of a period.
        half_a_period = period_ns / SECOND / 2
        return min(max(half_a_period, _SHORTEST_SECONDS), _LONGEST_SECONDS)
