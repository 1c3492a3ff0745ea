"""Checks the ways by which a daemon is heard: the broker, the web server and notifications."""

import asyncio
import time

import aiomqtt

from streamer import messages, notify
from streamer.alerts import Alert, Kind
from streamer.bus.client import PASSWORD_VARIABLE, Broker
from streamer.bus.embedded import EmbeddedBroker
from streamer.bus.link import Link
from streamer.bus.window import Window
from streamer.config import Config
from streamer.errors import FeedError, InputError, StateError
from streamer.live.preflight.verdicts import Caveat
from streamer.runtime.network import claim
from streamer.runtime.tasks import wait_for

_SECONDS_FOR_AN_ANSWER = 6.0


async def broker(config: Config, daemon_is_running: bool) -> str:
    bus = config.bus
    if bus.off:
        return "switched off"
    if bus.scheme == "embedded":
        if daemon_is_running:
            return f"the embedded broker has {bus.address()}"
        EmbeddedBroker(bus, Broker(bus.url, bus.user, bus.ca_file))
        return f"the embedded broker can have {bus.address()}"
    link = Link(bus, lambda alert: None)
    try:
        async with link.connect() as client:
            await _try_publishing(config, client)
    except aiomqtt.MqttError as error:
        advice = f"start it, or check bus.url, bus.user, bus.ca_file and {PASSWORD_VARIABLE}"
        raise FeedError(f"cannot connect to {bus.url} ({error}); {advice}") from None
    if link.broker.version != 5:
        raise Caveat(f"connected to {bus.url} in MQTT 3.1.1, which hides whether its access rules let us publish")
    return f"connected to {bus.url}"


async def web(config: Config, daemon_is_running: bool) -> str:
    address = config.web.address()
    if not address:
        return "switched off"
    if daemon_is_running:
        return f"the dashboard has {address}"
    claim(address, "web.listen").close()
    return f"the dashboard can have {address}"


async def notifications(config: Config, send_test: bool) -> str:
    count = len(notify.urls())
    if not count:
        raise InputError(f"there is nowhere to send a test; put Apprise URLs in {notify.VARIABLE}")
    title = f"streamer {config.settings.name}"
    bodies = ["This is a test from `streamer check`."] if send_test else []
    reasons = await asyncio.gather(*(notify.send(number, title, bodies) for number in range(count)))
    failures = [f"{notify.which(number)} {reason}" for number, reason in enumerate(reasons) if reason]
    if failures:
        raise StateError("; ".join(failures))
    test = "a test was sent" if send_test else "--notify sends a test"
    return f"{count} in {notify.VARIABLE}; {test}"


async def _try_publishing(config: Config, client: aiomqtt.Client) -> None:
    """Tries the one topic on which a test does no harm: a message on `orders` might be acted on."""
    answered = asyncio.Event()
    window: Window[str] = Window(client, answered.set)
    for settings in config.portfolios:
        prefix = f"streamer/{settings.name}"
        topic = f"{prefix}/alerts"
        answered.clear()
        window.send(topic, messages.for_alert(Alert.of(Kind.CHECK), time.time_ns(), False).payload, False, topic)
        await wait_for(answered, _SECONDS_FOR_AN_ANSWER)
        for _, refusal in window.answers():
            if refusal:
                raise InputError(f"the broker refuses {topic} ({refusal}); let this user write to {prefix}/#")
