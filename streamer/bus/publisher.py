"""Drains one portfolio's outbox onto the bus, in order and at least once, and keeps its `status` true."""

import asyncio
import time
from collections import deque
from collections.abc import Awaitable, Callable
from typing import Protocol

import aiomqtt

from streamer.alerts import Alert, Kind
from streamer.bus import window
from streamer.bus.link import Session
from streamer.bus.retained_check import RetainedCheck
from streamer.messages import Message
from streamer.runtime.backoff import Backoff
from streamer.runtime.logs import log
from streamer.runtime.tasks import race, wait_for

_RETAINED = ("portfolio", "status")
_CLASH_SECONDS = 60.0
_MOST_ANSWERS = 100
_Window = window.Window[tuple[int, Message]]


class Outbox(Protocol):
    sent: int

    def waiting(self, after: int, most: int) -> list[tuple[int, str, bytes]]: ...
    def retained(self) -> list[Message]: ...


class Owner(Protocol):
    name: str
    unstored: deque[Message]

    @property
    def state(self) -> str: ...


class Publisher:
    def __init__(
        self,
        owner: Owner,
        outbox: Outbox,
        retained_check: RetainedCheck,
        announcement: Callable[[str], Message],
        alert: Callable[[Alert], None],
        on_command: Callable[[bytes, bool], Awaitable[Message | None]] | None,
        on_sent: Callable[[Message], None],
        embedded: bool,
    ) -> None:
        """An `embedded` broker has no past to ask about, and would keep a log of the topic ever after."""
        self._owner = owner
        self._outbox = outbox
        self._retained_check = retained_check
        self._alert = alert
        self._on_command = on_command
        self._on_sent = on_sent
        self._announcement = announcement
        self._wake = asyncio.Event()
        self._answers: deque[Message] = deque(maxlen=_MOST_ANSWERS)
        """They are not in the outbox, as a sender that misses one asks again."""
        self._announced: str | None = None
        self._asks_the_past = not embedded
        self._finishing = False
        self._blocked_since: float | None = time.monotonic()
        self._refusal: str | None = None
        self._clash: str | None = None
        self._clash_heard_at = 0.0
        # With a fixed identifier, a new connection displaces an old one that the broker thinks is alive.
        self.session = Session(self._serve, f"streamer-{owner.name}", self._will)

    def notify(self) -> None:
        """There is something new in the outbox, or a new state."""
        self._blocked_since = self._blocked_since or time.monotonic()
        self._wake.set()

    def finish(self) -> None:
        """End the session, once all is sent and the status is `offline`."""
        self._finishing = True
        self._wake.set()

    @property
    def blocked_for(self) -> float:
        """Seconds for which something has waited and nothing has gone out."""
        return time.monotonic() - self._blocked_since if self._blocked_since else 0.0

    @property
    def problem(self) -> str | None:
        if self._refusal:
            return self._refusal
        if time.monotonic() - self._clash_heard_at < _CLASH_SECONDS:
            return self._clash
        return None

    def _will(self) -> aiomqtt.Will:
        return aiomqtt.Will(self._topic("status"), self._announcement("offline").payload, qos=1, retain=True)

    async def _serve(self, client: aiomqtt.Client) -> None:
        past = self._asks_the_past
        topics = ["status"]
        if past:
            topics.append("portfolio")
        if self._on_command:
            topics.append("commands")
        for topic in topics:
            await client.subscribe(self._topic(topic), qos=1)
        await race(self._drain(client, past), self._listen(client, past))

    async def _listen(self, client: aiomqtt.Client, past: bool) -> None:
        """Also the only way that an idle client learns of a lost broker."""
        async for message in client.messages:
            topic = message.topic.value.rpartition("/")[2]
            if topic == "commands" and self._on_command:
                answer = await self._on_command(message.payload, message.retain)
                if answer:
                    self._answers.append(answer)
                    self._wake.set()
            elif past and message.retain:
                alert = self._retained_check.of_the_past(message.payload)
                if alert:
                    self._alert(alert)
            elif topic == "status":
                self._hear_status(message.payload, message.retain)

    def _hear_status(self, payload: bytes, retained: bool) -> None:
        alert = self._retained_check.of_a_namesake(payload)
        if alert:
            is_known = self.problem == alert.message
            self._clash = alert.message
            self._clash_heard_at = time.monotonic()
            if not is_known:
                self._alert(alert)
        if b'"offline"' in payload and not retained and not self._finishing:
            self._announced = None  # the will of an earlier connection came late
            self._wake.set()

    async def _drain(self, client: aiomqtt.Client, past: bool) -> None:
        flying: _Window = window.Window(client, self._wake.set)
        self._announced = None
        self._asks_the_past = False
        for message in self._outbox.retained():
            self._send(flying, message)
        cursor = self._outbox.sent
        refused = False
        backoff = Backoff(0.25, 5.0)
        while True:
            self._wake.clear()
            for (number, message), reason in flying.answers():
                refused = refused or not self._settle(number, message, reason)
            if refused and not flying:  # start again from the message that was refused
                if self._finishing:
                    return
                await asyncio.sleep(backoff.delay())
                cursor = self._outbox.sent
                refused = False
                self._announced = None
            if not refused:
                cursor = self._fill(flying, cursor)
            if flying:
                await wait_for(self._wake, 1.0)
            elif past:  # by now the broker has sent what it had retained
                past = False
                await client.unsubscribe(self._topic("portfolio"))
            elif self._announced == "offline":
                return
            elif self._finishing:
                self._announce(flying, "offline")
            elif not self._wake.is_set():
                self._blocked_since = None
                await self._wake.wait()

    def _fill(self, flying: _Window, cursor: int) -> int:
        if self._announced not in (self._owner.state, "offline"):
            self._announce(flying, self._owner.state)
        room = window.SIZE - len(flying)
        if self._refusal:  # one at a time, until the broker takes one
            room = 1 if cursor <= self._outbox.sent else 0
        waiting = self._outbox.waiting(cursor, room) if room > 0 else []
        for number, topic, payload in waiting:
            self._send(flying, Message(topic, payload), number)
            cursor = number
        for unstored in (self._owner.unstored, self._answers):
            while unstored and len(flying) < window.SIZE:
                self._send(flying, unstored.popleft())
        return cursor

    def _settle(self, number: int, message: Message, reason: str | None) -> bool:
        """False if the broker refused a message of the outbox."""
        if not number:
            if reason:
                log.warning(
                    f"the broker refuses {self._topic(message.topic)} ({reason})", kind=Kind.BROKER_REFUSED.value
                )
            return True
        if reason and not self._refusal:
            advice = "its access rules must let this user write there. The outbox is kept until they do"
            self._refusal = f"the broker refuses {self._topic(message.topic)} ({reason}); {advice}"
            self._alert(Alert.of(Kind.BROKER_REFUSED, problem=self._refusal))
        if reason:
            return False
        if self._refusal:
            self._refusal = None
            self._alert(Alert.of(Kind.BROKER_RESTORED, how="takes our messages"))
        self._outbox.sent = number
        self._blocked_since = time.monotonic()
        self._on_sent(message)
        return True

    def _announce(self, flying: _Window, state: str) -> None:
        self._announced = state
        self._send(flying, self._announcement(state))

    def _send(self, flying: _Window, message: Message, number: int = 0) -> None:
        flying.send(self._topic(message.topic), message.payload, message.topic in _RETAINED, (number, message))

    def _topic(self, last: str) -> str:
        return f"streamer/{self._owner.name}/{last}"
