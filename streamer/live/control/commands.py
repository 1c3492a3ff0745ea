"""A person's commands, from HTTP, from the bus or from a program, on their way to the engines."""

import asyncio
import unicodedata
import uuid
from collections.abc import Mapping, Sequence
from typing import Any, cast, get_args

from msgspec.structs import replace

from streamer import messages
from streamer.alerts import Alert, Audience, Kind
from streamer.bus import commands
from streamer.engine import Outcome
from streamer.errors import InputError, Refused, StateError
from streamer.events import Action, Command, Look
from streamer.live.portfolios.league import League
from streamer.live.portfolios.portfolio import LivePortfolio
from streamer.live.timing.timekeeper import Timekeeper
from streamer.market.symbols import base_of, normalise
from streamer.market.trust import State
from streamer.runtime.logs import log
from streamer.times import SECOND
from streamer.trading.account import plain

_REFUSAL_ALERT_GAP = 10 * SECOND
_UNSOLD = {
    State.LIVE: "less than the exchange's step",
    State.WIDE: "its quote is too wide; it is sold once that narrows, or to any bid by `liquidate --force`",
    **dict.fromkeys(
        (State.IN_DOUBT, State.SUSPENDED),
        "its price is in doubt; it is sold once that is settled, or after a fall by `liquidate --force`",
    ),
}
_AHEAD = "it is sold once a trusted price settles its swap; a ratio of 1 withdraws that"
_TRADING = ("rebalance", "liquidate", "withdraw")


class Controls:
    def __init__(self, league: League, timekeeper: Timekeeper, token: str) -> None:
        self._league, self._timekeeper, self._token = league, timekeeper, token
        self._refusal_alerted = 0
        self._turn = asyncio.Lock()

    async def command(
        self, action: str, name: str | None, arguments: Mapping[str, object], source: str
    ) -> dict[str, Any]:
        """With no `name` it goes to every portfolio, unless it moves money. A mistake raises InputError."""
        if action not in get_args(Action):
            raise InputError(f"the commands are {', '.join(get_args(Action))}")
        if unknown := arguments.keys() - {"symbol", "ratio", "amount", "force"}:
            raise InputError(f"{action} takes no {min(unknown)}")
        texts = {key: unicodedata.normalize("NFKC", str(value)).strip() for key, value in arguments.items()}
        if (force := texts.pop("force", "false").lower()) not in ("true", "false"):
            raise InputError("force must be true or false")
        command = Command(0, cast(Action, action), uuid.uuid4().hex, source, force=force == "true", **texts)
        to = self._league.portfolios if name is None else [self._league.named(name)]
        if command.amount and len(to) > 1:
            raise InputError(f"name the portfolio to {action}; there is: {', '.join(p.name for p in to)}")
        return await self._give(command, to)

    async def from_bus(self, portfolio: LivePortfolio, payload: bytes, retained: bool) -> None:
        now = self._timekeeper.catch_up()
        try:
            command = commands.verify(
                payload, retained, self._token, portfolio.name, now, portfolio.records.has_command
            )
            await self._give(command, [portfolio])
        except (Refused, StateError, InputError) as reason:
            # Anyone who can publish can cause a refusal, so not each may cost a write to the disk.
            alert = Alert.of(Kind.COMMAND_REFUSED, why=f"a command from the bus was refused: {reason}")
            if abs(now - self._refusal_alerted) >= _REFUSAL_ALERT_GAP:
                self._refusal_alerted = now
                self._league.alert(alert, now, [portfolio])
            else:
                log.warning(alert.message, kind=alert.kind.value)

    async def _give(self, command: Command, to: Sequence[LivePortfolio]) -> dict[str, Any]:
        """Commands act in the order in which they came, though one may wait a moment for its prices and books."""
        async with self._turn:
            if command.amount:
                await self._timekeeper.await_prices(to)
            if command.action in _TRADING:
                await self._timekeeper.fetch_books(to, selling=command.action != "rebalance")
            return self._obey(replace(command, time=self._timekeeper.catch_up()), to)

    def _obey(self, command: Command, to: Sequence[LivePortfolio]) -> dict[str, Any]:
        if self._timekeeper.stopping.is_set():
            raise StateError("the daemon is stopping")
        if not (to := [portfolio for portfolio in to if portfolio in self._league.portfolios]):
            raise StateError("that portfolio has just left the config")
        if symbol := command.symbol:
            command = replace(
                command, symbol=normalise(symbol if set(symbol) & set("/-_") else f"{symbol}/{to[0].settings.quote}")
            )
        for portfolio in to if command.action == "resume" else ():
            portfolio.failure = None
        barred = [p for p in to if p.failure and command.action == "rebalance"]
        outcomes = self._league.apply(command, [p for p in to if p not in barred])
        if outcomes is None:
            raise StateError(f"{to[0].disk_problem}, so the command was not carried out")
        if not all(outcome.refusal for outcome in outcomes.values()):
            self._value_the_others(command.time, to)
        outcomes |= {p: Outcome(command.time, refusal=p.failure) for p in barred}
        answers = [_answer(portfolio, command, outcomes[portfolio]) for portfolio in to]
        orders = sum(answer["orders"] for answer in answers)
        log.info("command", action=command.action, source=command.source, orders=orders)
        errors = [f"{a['name']}: " * (len(to) > 1) + a["error"] for a in answers if a["error"]]
        return {**answers[0], "orders": orders, "error": "; ".join(errors[:5]) or None, "portfolios": answers}

    def _value_the_others(self, now: int, valued: Sequence[LivePortfolio]) -> None:
        """So that a league's figures stay of one moment. One that is liquidating would sell, so it is left."""
        if others := [p for p in self._league.working if p not in valued and not p.engine.mode.is_liquidating]:
            self._league.apply(Look(now, overdue=False), others)


def _answer(portfolio: LivePortfolio, command: Command, outcome: Outcome) -> dict[str, Any]:
    engine, unsold = portfolio.engine, {}
    if command.action == "liquidate":
        held_back = {order.symbol: str(order) for order in outcome.trades.skipped}
        for symbol, amount in engine.view().account.coins.items():
            waits = "no price to trade at; it is sold as soon as there is one"
            coin = engine.view().coins[symbol]
            why = held_back.get(symbol) or (_AHEAD if coin.announced_swap else _UNSOLD.get(coin.state, waits))
            unsold[symbol] = f"{plain(amount)} {base_of(symbol)}: {why}"
    return {
        "name": portfolio.name,
        "state": portfolio.state,
        "orders": len(outcome.trades.fills),
        "error": outcome.refusal,
        "message": "; ".join(alert.message for alert in outcome.alerts if Audience.COMMAND in alert.kind.audience)
        or None,
        "unsold": unsold,
        "equity": plain(messages.exact_equity(engine.view())),
    }
