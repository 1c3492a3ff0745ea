"""A person's commands, from HTTP, from the bus or from a program, on their way to the engines.

A portfolio takes each id once. The answer is stored in the commit that holds the command's effects, and a command
that comes again gets that answer and changes nothing.
"""

import asyncio
from collections.abc import Mapping, Sequence

from msgspec.structs import replace

from streamer.engine import Outcome
from streamer.errors import InputError, StateError
from streamer.events import Command, Look
from streamer.live.control.parsing import parsed
from streamer.live.portfolios import answers
from streamer.live.portfolios.answers import Answer
from streamer.live.portfolios.league import League
from streamer.live.portfolios.portfolio import LivePortfolio
from streamer.live.timing.timekeeper import Timekeeper
from streamer.runtime.logs import log

_TRADING = ("rebalance", "liquidate", "withdraw")


class Controls:
    def __init__(self, league: League, timekeeper: Timekeeper) -> None:
        self._league = league
        self._timekeeper = timekeeper
        self._turn = asyncio.Lock()

    async def command(
        self, action: str, name: str | None, arguments: Mapping[str, object], source: str, command_id: str | None
    ) -> Answer:
        """With no `name` it goes to every portfolio, unless it moves money. A mistake raises InputError."""
        command = parsed(action, arguments, source, command_id, self._league.first.settings.quote)
        to = self._league.portfolios if name is None else [self._league.named(name)]
        if command.moves_money and len(to) > 1:
            names = ", ".join(portfolio.name for portfolio in to)
            raise InputError(f"name the portfolio to {action}; there is: {names}")
        return await self.give(command, to)

    async def give(self, command: Command, to: Sequence[LivePortfolio]) -> Answer:
        """Commands act in the order in which they came, though one may wait a moment for its prices and books.

        If it raises InputError or StateError, this try has changed nothing.
        """
        async with self._turn:
            given = {portfolio: _earlier_answer(portfolio, command) for portfolio in to}
            waiting = [portfolio for portfolio in to if not given[portfolio]]
            if waiting:
                await self._prepare(command, waiting)
                given.update(self._carry_out(command, waiting))
        answer = answers.of_all(command.id, [each for each in given.values() if each])
        figures = {key: answer[key] for key in ("id", "outcome", "repeat", "orders")}
        log.info("command", action=command.action, source=command.source, **figures)
        return answer

    async def _prepare(self, command: Command, to: Sequence[LivePortfolio]) -> None:
        if command.moves_money:
            await self._timekeeper.await_prices(to)
        if command.action in _TRADING:
            await self._timekeeper.fetch_books(to, selling=command.action != "rebalance")

    def _carry_out(self, command: Command, to: Sequence[LivePortfolio]) -> dict[LivePortfolio, Answer]:
        command = replace(command, time=self._timekeeper.catch_up())
        if self._timekeeper.stopping.is_set():
            raise StateError("the daemon is stopping")
        to = [portfolio for portfolio in to if portfolio in self._league.portfolios]
        if not to:
            raise StateError("that portfolio has just left the config")

        # A learner that has failed has no target to trade to.
        barred = [portfolio for portfolio in to if portfolio.failure and command.action == "rebalance"]
        outcomes = self._apply(command, [portfolio for portfolio in to if portfolio not in barred])
        if any(not outcome.refusal for outcome in outcomes.values()):
            self._value_the_others(command.time, to)
        for portfolio in barred:
            outcomes[portfolio] = Outcome(command.time, refusal=portfolio.failure)
        return {portfolio: answers.of_one(portfolio, command, outcomes[portfolio]) for portfolio in to}

    def _apply(self, command: Command, to: Sequence[LivePortfolio]) -> dict[LivePortfolio, Outcome]:
        failures = {portfolio: portfolio.failure for portfolio in to}
        if command.action == "resume" and not command.symbol:
            for portfolio in to:
                portfolio.failure = None
        outcomes = self._league.apply(command, to)
        if outcomes is None:
            for portfolio, failure in failures.items():
                portfolio.failure = failure
            raise StateError(f"{to[0].disk_problem}, so the command was not carried out")
        return outcomes

    def _value_the_others(self, now: int, valued: Sequence[LivePortfolio]) -> None:
        """Keeps a league's figures of one moment. One that would sell now is left until it has its books."""
        others = [
            portfolio
            for portfolio in self._league.working
            if portfolio not in valued and not portfolio.engine.has_a_sale_due(now)
        ]
        if others:
            self._league.apply(Look(now, overdue=False), others)


def _earlier_answer(portfolio: LivePortfolio, command: Command) -> Answer | None:
    earlier = portfolio.records.command(command.id)
    if earlier is None:
        return None
    return earlier.answer_to(command) | {"repeat": True}
