"""The daemon as a part of someone else's program."""

import asyncio
import os
import time
import weakref
from collections.abc import AsyncIterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import replace

from streamer import config as configs
from streamer.alerts import Alert
from streamer.errors import InputError, Refused, StateError, refuse_windows
from streamer.events import ARGUMENTS, OPTIONS
from streamer.live.delivery.subscription import TOPICS, Message, Subscription
from streamer.live.portfolios.league import League
from streamer.live.portfolios.portfolio import LivePortfolio
from streamer.live.service import Service
from streamer.market.adapter import Adapter
from streamer.messages import Message as Sent
from streamer.messages import encode
from streamer.runtime.tasks import race
from streamer.store.portfolio_records import Position

Source = str | os.PathLike[str] | Mapping[str, Any]


class Daemon:
    """Runs in the caller's event loop for as long as its `async with` block does.

    `config` is a path, or a dict shaped like the file. An `adapter` takes the place of the one that `[feed]` names,
    and is closed at the end. No signal handler is installed, and the log goes to the standard logger `streamer`.
    """

    def __init__(self, config: Source, adapter: Adapter | None = None) -> None:
        refuse_windows()
        if adapter is not None and not isinstance(adapter, Adapter):
            raise InputError(f"adapter must be an instance of a subclass of streamer.Adapter, not {adapter!r}")
        self._adapter = adapter
        self._config = self._loaded(config)
        self._task: asyncio.Task[None] | None = None

    async def __aenter__(self) -> "Daemon":
        if self._task and not self._task.done():
            raise StateError("this daemon is running already")
        self._service = Service(self._config, adapter=self._adapter)
        self._service.on_open = self._opened
        self._subscriptions: weakref.WeakSet[Subscription] = weakref.WeakSet()
        self._task = asyncio.create_task(self._run(), name="streamer")
        try:
            await race(self._service.started.wait(), asyncio.wait([self._task]))
        except asyncio.CancelledError:
            self._task.cancel()
            await asyncio.wait([self._task])
            raise
        if not self._service.started.is_set():
            self._task.result()
        return self

    async def __aexit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        """Raises what stopped the daemon, if anything did and the block has no error of its own."""
        assert self._task
        self._service.stop()
        try:
            await asyncio.wait([self._task])
        except asyncio.CancelledError:
            self._task.cancel()
            await asyncio.wait([self._task])
            raise
        failure = _failure_of(self._task)
        if failure and error is None:
            raise failure

    def messages(self, *topics: str, portfolio: str | None = None) -> AsyncIterator[Message]:
        """The messages of `topics`, or all, from now on; of one `portfolio`, or all. It ends when the daemon does.

        However slowly it is read, it gives every order, fill and journal entry, and the first call that asks for them
        starts from the daemon's start. Of the other topics only the newest wait.
        """
        unknown = set(topics) - set(TOPICS)
        if unknown:
            raise InputError(f"there is no topic {min(unknown)}; the topics are {', '.join(TOPICS)}")
        topics = topics or TOPICS
        league = self._started().league
        chosen = league.portfolios if portfolio is None else [league.named(portfolio)]
        name = None if portfolio is None else chosen[0].name
        positions = {each: self._start_of_reading(each, topics) for each in chosen}
        subscription = Subscription(league.store.path, topics, name, positions)
        self._subscriptions.add(subscription)
        for each in chosen:
            subscription.offer(each, [self._announcement(each)])
        if self._task and self._task.done():
            subscription.end(_failure_of(self._task))
        return subscription

    async def command(
        self, action: str, *values: object, portfolio: str | None = None, id: str | None = None, **named: object
    ) -> dict[str, Any]:
        """Gives a command, such as `command("deposit", 500)` or `command("swap", "BTC/USD", 1000)`.

        Given again with the same `id`, it is not done twice. If any portfolio refuses it, Refused is raised.
        """
        names = ARGUMENTS.get(action, ())
        if "symbol" in OPTIONS.get(action, ()):
            names = ("symbol",)
        if len(values) > len(names):
            raise InputError(f"{action} takes {' and '.join(names) or 'no argument'}")
        arguments = dict(zip(names, values, strict=False)) | named
        answer = await self._running().command(action, portfolio, arguments, "python", id)
        if answer["error"]:
            raise Refused(answer["error"], answer)
        return answer

    async def reload(self, config: Source | None = None) -> dict[str, list[str]]:
        """As `streamer reload`: from the daemon's own file, or from `config`. A bad one raises, and changes nothing."""
        service = self._running()
        wanted = self._loaded(config) if config is not None else None
        answer = await service.reloader.reload(wanted)
        self._config = wanted or service.league.config
        return answer

    def status(self, portfolio: str | None = None) -> dict[str, Any]:
        """What `streamer status --json` prints."""
        return msgspec.json.decode(encode(self._running().status(portfolio)), type=dict[str, Any])

    def league(self) -> list[dict[str, Any]]:
        """What `streamer league --json` prints."""
        return self._running().standings()

    def _loaded(self, config: Source) -> configs.Config:
        loaded = configs.from_table(config) if isinstance(config, Mapping) else configs.load(Path(config))
        return replace(loaded, adapter=type(self._adapter).__name__) if self._adapter else loaded

    async def _run(self) -> None:
        failure = None
        try:
            await self._service.run()
        except Exception as error:
            failure = error
            raise
        finally:
            for subscription in self._subscriptions:
                subscription.end(failure)

    def _opened(self, league: League) -> None:
        self._topics_asked: weakref.WeakKeyDictionary[LivePortfolio, set[str]] = weakref.WeakKeyDictionary()
        self._states = weakref.WeakKeyDictionary({portfolio: portfolio.state for portfolio in league.portfolios})
        league.listeners.append(self._offer)

    def _offer(self, portfolio: LivePortfolio, sent: Sequence[Sent], alerts: Sequence[Alert]) -> None:
        if self._states.get(portfolio) != portfolio.state:
            self._states[portfolio] = portfolio.state
            sent = [self._announcement(portfolio), *sent]
        for subscription in self._subscriptions:
            subscription.offer(portfolio, sent)

    def _start_of_reading(self, portfolio: LivePortfolio, topics: Sequence[str]) -> Position:
        """The first reader of a topic starts where this run did, and a later one starts now."""
        asked_before = self._topics_asked.setdefault(portfolio, set())
        new_topics = set(topics) - asked_before
        asked_before.update(topics)
        start = portfolio.position
        if new_topics & {"orders", "fills"}:
            start = start._replace(seq=portfolio.first_position.seq)
        if "journal" in new_topics:
            start = start._replace(entry=portfolio.first_position.entry)
        return start

    def _announcement(self, portfolio: LivePortfolio) -> Sent:
        return portfolio.announcement(portfolio.state, time.time_ns(), self._service.adapter.simulated)

    def _started(self) -> Service:
        if not (self._task and self._service.started.is_set()):
            raise StateError("the daemon has not started; use it as `async with Daemon(config) as daemon`")
        return self._service

    def _running(self) -> Service:
        if self._started().stopping.is_set():
            raise StateError("the daemon has stopped")
        return self._service


def _failure_of(task: asyncio.Task[None]) -> BaseException | None:
    return None if task.cancelled() else task.exception()
