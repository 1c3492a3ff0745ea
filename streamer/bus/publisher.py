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
        self._owner, self._outbox, self._retained_check = owner, outbox, retained_check
        self._alert, self._on_command, self._on_sent = alert, on_command, on_sent
        self._announcement = announcement
        self._wake = asyncio.Event()
        self._answers: deque[Message] = deque(maxlen=_MOST_ANSWERS)
        """They are not in the outbox, as a sender that misses one asks again."""
        self._announced: str | None = None
        self._asks_the_past, self._finishing = not embedded, False
        self._blocked_since: float | None = time.monotonic()
        self._refusal: str | None = None
        self._clash: tuple[float, str] | None = None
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
        clashing = self._clash and time.monotonic() - self._clash[0] < _CLASH_SECONDS
        return self._refusal or (self._clash[1] if self._clash and clashing else None)

    def _will(self) -> aiomqtt.Will:
        return aiomqtt.Will(self._topic("status"), self._announcement("offline").payload, qos=1, retain=True)

    async def _serve(self, client: aiomqtt.Client) -> None:
        past = self._asks_the_past
        for topic in ["status", *["portfolio"] * past, *["commands"] * bool(self._on_command)]:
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
                if alert := self._retained_check.of_the_past(message.payload):
                    self._alert(alert)
            elif topic == "status":
                self._hear_status(message.payload, message.retain)

    def _hear_status(self, payload: bytes, retained: bool) -> None:
        if alert := self._retained_check.of_a_namesake(payload):
            known, self._clash = self.problem == alert.message, (time.monotonic(), alert.message)
            if not known:
                self._alert(alert)
        if b'"offline"' in payload and not retained and not self._finishing:
            self._announced = None  # the will of an earlier connection came late
            self._wake.set()

    async def _drain(self, client: aiomqtt.Client, past: bool) -> None:
        flying: _Window = window.Window(client, self._wake.set)
        self._announced, self._asks_the_past = None, False
        for message in self._outbox.retained():
            self._send(flying, message)
        cursor, refused, backoff = self._outbox.sent, False, Backoff(0.25, 5.0)
        while True:
            self._wake.clear()
            for (number, message), reason in flying.answers():
                refused = refused or not self._settle(number, message, reason)
            if refused and not flying:  # start again from the message that was refused
                if self._finishing:
                    return
                await asyncio.sleep(backoff.delay())
                cursor, refused, self._announced = self._outbox.sent, False, None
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
        room = int(cursor <= self._outbox.sent) if self._refusal else window.SIZE - len(flying)
        waiting = self._outbox.waiting(cursor, room) if room > 0 else []
        for cursor, topic, payload in waiting:
            self._send(flying, Message(topic, payload), cursor)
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
        self._outbox.sent, self._blocked_since = number, time.monotonic()
        self._on_sent(message)
        return True

    def _announce(self, flying: _Window, state: str) -> None:
        self._announced = state
        self._send(flying, self._announcement(state))

    def _send(self, flying: _Window, message: Message, number: int = 0) -> None:
        flying.send(self._topic(message.topic), message.payload, message.topic in _RETAINED, (number, message))

    def _topic(self, last: str) -> str:
        return f"streamer/{self._owner.name}/{last}"
