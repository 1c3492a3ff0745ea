"""`streamer tail`: prints messages from the bus, and connects again whenever the broker is lost."""

import asyncio
from collections.abc import Sequence

import aiomqtt
import click

from streamer.bus import Broker
from streamer.cli.common import printable
from streamer.config import Config
from streamer.live.control.http_client import found_at
from streamer.runtime.backoff import Backoff
from streamer.runtime.tasks import honour_cancellation


async def print_messages(config: Config, filters: Sequence[str], count: int | None) -> None:
    """Returns after `count` messages, if that is given."""
    bus = config.bus
    backoff = Backoff(0.2, 5.0)
    printed = 0
    is_waiting = False
    while True:
        url = _broker_url(config)
        try:
            async with Broker(url, bus.user, bus.ca_file, version=bus.version).connect() as client:
                await client.subscribe([(topic, 1) for topic in filters])
                backoff.reset()
                is_waiting = False
                async for message in client.messages:
                    click.echo(printable(f"{message.topic} {message.payload.decode(errors='replace')}"))
                    printed += 1
                    if printed == count:
                        return
        except aiomqtt.MqttError as error:
            if not is_waiting:
                click.echo(f"waiting for the broker at {url} ({error})", err=True)
            is_waiting = True
        honour_cancellation()
        await asyncio.sleep(backoff.delay())


def _broker_url(config: Config) -> str:
    """An embedded broker may have taken any free port."""
    if config.bus.scheme == "embedded":
        return found_at(config, "bus") or config.bus.url
    return config.bus.url
