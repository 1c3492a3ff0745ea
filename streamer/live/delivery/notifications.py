"""Which of a daemon's news reaches a person, and when."""

import asyncio
import time
from collections.abc import Callable, Sequence

import msgspec

from streamer import notify
from streamer.alerts import Alert, Audience, Kind, Rank, Scope
from streamer.errors import describe
from streamer.live.delivery.order_list import order_list
from streamer.live.delivery.summary import DailySummary
from streamer.live.portfolios.league import League
from streamer.live.portfolios.portfolio import LivePortfolio
from streamer.messages import Message
from streamer.notify.courier import Courier
from streamer.notify.digest import Digest, as_text
from streamer.runtime.tasks import forever, race
from streamer.scoring import lead
from streamer.times import DAY, SECOND, parse_duration, rfc3339

_KINDS = {kind.value: kind for kind in Kind}
"""An alert that an earlier release stored may be of a kind that is no more."""
_LAST_SECONDS = 5.0
_OLDEST_NEWS = 7 * DAY


class Notifier:
    def __init__(self, league: League, clock: Callable[[], int]) -> None:
        self._league = league
        self._clock = clock
        self._wanted = league.config.notify
        self._couriers = [Courier(number, self._title, self._failed) for number in range(len(notify.urls()))]
        self._digest = Digest(parse_duration(self._wanted.batch) / SECOND)
        self._halted = {portfolio for portfolio in league.portfolios if portfolio.state == "halted"}
        self._summary = DailySummary(clock())
        self._has_progress_to_note = True
        if self._couriers:
            league.listeners.append(self._hear)
            self._recall()
            self._note_progress()

    async def run(self) -> None:
        if self._couriers:
            await race(self._gather(), *(courier.run() for courier in self._couriers))
        else:
            await forever()

    async def finish(self, failure: Exception | None) -> None:
        """Makes one try to send what still waits, and what stopped the daemon."""
        if failure:
            self._add(Rank.HALT, "stopped", f"the daemon has stopped: {describe(failure)}", self._league.first)
        self._dispatch()
        await asyncio.gather(*(courier.finish(_LAST_SECONDS) for courier in self._couriers))

    async def _gather(self) -> None:
        while True:
            await asyncio.sleep(0.25)
            if self._wanted.summary and self._summary.has_come_due(self._clock()):
                self._summarise()
            if self._digest and time.monotonic() >= self._digest.due():
                self._dispatch()
            self._note_progress()

    def _note_progress(self) -> None:
        """Notes in the state file that all grave news is out, so that the next run does not send it again."""
        is_waiting = self._digest.has_grave_news or any(courier.has_grave_news for courier in self._couriers)
        if self._has_progress_to_note and not is_waiting:
            self._league.store.note_notified()
            self._has_progress_to_note = False

    def _dispatch(self) -> None:
        pieces = self._digest.take(time.monotonic(), len(self._league.portfolios))
        for courier in self._couriers:
            courier.add(pieces)

    def _add(self, rank: Rank, subject: str, text: str, portfolio: LivePortfolio, about: Sequence[str] = ()) -> None:
        if rank.is_grave:
            self._has_progress_to_note = True
        self._digest.add(time.monotonic(), rank, subject, text, portfolio.name, about)

    def _recall(self) -> None:
        """Takes up the grave news that the last run may not have got out, unless it is over."""
        portfolios = {portfolio.key: portfolio for portfolio in self._league.portfolios}
        since = rfc3339(self._clock() - _OLDEST_NEWS)
        for key, payload in self._league.store.unnotified():
            alert = msgspec.json.decode(payload)
            portfolio = portfolios.get(key)
            kind = _KINDS.get(alert["kind"])
            if not (portfolio and kind and kind.rank.is_grave and alert["time"] > since):
                continue
            halt_is_over = kind.rank is Rank.HALT and portfolio not in self._halted
            if kind.scope is Scope.PORTFOLIO and not halt_is_over:
                text = alert["message"]
                self._add(kind.rank, f"{kind} {text}", f"{kind}, at {alert['time']}: {text}", portfolio)

    def _hear(self, portfolio: LivePortfolio, sent: Sequence[Message], alerts: Sequence[Alert]) -> None:
        rebalance = order_list(portfolio, sent) if self._wanted.fills else None
        if rebalance:
            self._digest.add_orders(time.monotonic(), rebalance)
        for alert in alerts:
            if Audience.NOTIFICATION in alert.kind.audience:
                self._add(alert.kind.rank, _subject(alert), f"{alert.kind}: {alert.message}", portfolio, _about(alert))
            if alert.kind is Kind.STOP:
                self._digest.end_batch()
        if portfolio.state == "halted":
            self._halted.add(portfolio)
        elif portfolio in self._halted:
            self._halted.remove(portfolio)
            text = f"the halt is over, and trading is {portfolio.state}"
            self._add(Rank.HALT, text, text, portfolio)

    def _summarise(self) -> None:
        portfolios = self._league.portfolios
        for portfolio, line in self._summary.take(portfolios).items():
            self._add(Rank.SUMMARY, portfolio.name, line, portfolio)
        if len(portfolios) > 1:
            for portfolio in portfolios:
                self._add(Rank.SUMMARY, lead.LIMIT, lead.LIMIT, portfolio)

    def _failed(self, why: str) -> None:
        self._league.alert(Alert.of(Kind.NOTIFY_FAILED, why=why), self._clock())

    def _title(self) -> str:
        return as_text(f"streamer {self._league.first.name} ({'SIMULATED' if self._league.simulated() else 'paper'})")


def _about(alert: Alert) -> Sequence[str]:
    """Its coins, or the part of the daemon with which its kind's name begins, as in `disk-full`."""
    if alert.kind.scope is Scope.DAEMON:
        return [alert.kind.partition("-")[0]]
    return alert.symbols


def _subject(alert: Alert) -> str:
    """In a digest, a later alert replaces an earlier one on the same subject.

    That is right for how the daemon or a coin's price stands now, and not for a change that was made.
    """
    if alert.kind.scope is Scope.DAEMON:
        return alert.kind
    answers_a_command = Audience.COMMAND in alert.kind.audience
    if alert.symbols and not answers_a_command:
        return " ".join([alert.kind, *alert.symbols])
    return f"{alert.kind} {alert.message}"
