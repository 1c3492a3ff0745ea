"""Which of a daemon's news reaches a person, and when."""

import asyncio
import time
from collections.abc import Callable, Sequence

import msgspec

from streamer import notify
from streamer.errors import describe
from streamer.live.league import League
from streamer.live.portfolio import Portfolio
from streamer.market.alerts import Alert
from streamer.market.symbols import base_of
from streamer.messages import Message
from streamer.notify.digest import MOST_LINES, Digest, as_text
from streamer.runtime.backoff import Backoff
from streamer.runtime.tasks import forever
from streamer.scoring import lead
from streamer.times import DAY, SECOND, parse_duration, period_end

_HALTS = {"drawdown", "disk-full", "learner-failed"}
_ROUTINE = {
    *("stale", "order-skipped", "max-weight", "max-turnover", "max-fall", "command-refused"),
    *("symbol-added", "symbol-removed", "swap-kept", "close-missed", "close-made-up", "notify-failed"),
}
"""What the daemon deals with by itself. Any other kind is sent."""
_ONE_SUBJECT = {"feed-down", "feed-restored", "broker-down", "broker-restored", "book-missing", "book-restored"}
_TRIES = 3
_AFTER_MIDNIGHT = 15 * SECOND  # so that a daily close is in the summary
_LAST_SECONDS = 5.0


class Notifier:
    def __init__(self, league: League, clock: Callable[[], int]) -> None:
        self._league, self._clock, self._wanted = league, clock, league.config.notify
        self._numbers = list(range(len(notify.urls())))
        self._digest = Digest(parse_duration(self._wanted.batch) / SECOND)
        self._halted = {portfolio for portfolio in league.portfolios if portfolio.state == "halted"}
        self._summary_due = period_end(clock(), DAY) + _AFTER_MIDNIGHT
        self._summarised = {portfolio: portfolio.engine.wealth for portfolio in league.portfolios}
        self._failing = False
        self._unsent: tuple[str, list[int]] | None = None
        if self._numbers:
            league.listeners.append(self._hear)

    async def run(self) -> None:
        if not self._numbers:
            await forever()
        self._report(await notify.send(self._numbers, "", None))
        while True:
            await asyncio.sleep(0.25)
            if self._wanted.summary:
                self._summarise(self._clock())
            if self._digest and time.monotonic() >= self._digest.due():
                await self._deliver(self._digest.take(time.monotonic(), len(self._league.portfolios)))

    async def finish(self, failure: Exception | None) -> None:
        """One try, for what still waits and for what stopped the daemon."""
        if failure:
            self._digest.add(
                0, "stopped", f"the daemon has stopped: {describe(failure)}", self._league.first.name, True
            )
        body, numbers = self._unsent or ("", [])
        if self._digest:
            body, numbers = f"{body}\n{self._digest.take(0, len(self._league.portfolios))}".strip(), self._numbers
        if numbers:
            await notify.send(numbers, self._title(), body, _LAST_SECONDS)

    def _hear(self, portfolio: Portfolio, sent: Sequence[Message]) -> None:
        now, name, quote = time.monotonic(), portfolio.name, portfolio.settings.quote
        for topic, payload in sent:
            if topic == "alerts" and (alert := msgspec.json.decode(payload))["kind"] not in _ROUTINE:
                kind, text = alert["kind"], alert["message"]
                subject = kind if kind in _ONE_SUBJECT else f"{kind} {text}"
                self._digest.add(now, subject, f"{kind}: {text}", name, urgent=kind in _HALTS)
            elif topic == "fills" and self._wanted.fills:
                for fill in msgspec.json.decode(payload)["fills"]:
                    amount = f"{float(fill['amount']):.8g} {base_of(fill['symbol'])}"
                    text = f"filled: {fill['side']} {amount} at {float(fill['price']):.8g} {quote}"
                    self._digest.add(now, f"fill {fill['order_id']}", text, name)
        if portfolio.state == "halted":
            self._halted.add(portfolio)
        elif portfolio in self._halted:
            self._halted.remove(portfolio)
            self._digest.add(now, "resumed", f"the halt is over, and trading is {portfolio.state}", name)

    def _summarise(self, now: int) -> None:
        due, self._summary_due = self._summary_due, period_end(now - _AFTER_MIDNIGHT, DAY) + _AFTER_MIDNIGHT
        if now < due:
            self._summary_due = min(due, self._summary_due + DAY)
            return
        portfolios = self._league.portfolios
        for portfolio in sorted(portfolios, key=lambda p: (p is not portfolios[0], -p.engine.wealth))[
            : MOST_LINES // 2
        ]:
            engine, figures = portfolio.engine, portfolio.lead_figures(len(portfolios) - 1)
            change = engine.wealth / (self._summarised[portfolio] or 1.0) - 1
            text = (
                f"daily summary: {portfolio.state}, equity {engine.equity:,.2f} {portfolio.settings.quote}, "
                f"{change:+.2%} since the last one or a restart, {engine.wealth - 1:+.2%} in all"
            )
            if portfolio.key:
                text += (
                    f"; against {portfolios[0].name} so far: {lead.verdict(figures['lead_low'], figures['lead_high'])}"
                )
            self._digest.add(time.monotonic(), f"summary {portfolio.name}", text, portfolio.name, urgent=True)
        if len(portfolios) > 1:
            for portfolio in portfolios:
                self._digest.add(time.monotonic(), "summary", lead.LIMIT, portfolio.name, urgent=True)
        self._summarised = {portfolio: portfolio.engine.wealth for portfolio in portfolios}

    async def _deliver(self, body: str) -> None:
        numbers, backoff = self._numbers, Backoff(4.0, 30.0)
        for tries_left in reversed(range(_TRIES)):
            self._unsent = body, numbers
            failures = await notify.send(numbers, self._title(), body)
            self._report(failures)
            self._unsent = body, (numbers := list(failures))
            if not (failures and tries_left):
                break
            await asyncio.sleep(backoff.delay())
        self._unsent = None

    def _report(self, failures: dict[int, str]) -> None:
        if failures and not self._failing:
            reasons = "; ".join(f"{notify.which(number)} {reason}" for number, reason in failures.items())
            self._league.alert(Alert("notify-failed", f"{reasons}. Trading goes on"), self._clock())
        self._failing = bool(failures)

    def _title(self) -> str:
        return as_text(f"streamer {self._league.first.name} ({'SIMULATED' if self._league.simulated() else 'paper'})")
