"""The commands that watch and steer a daemon."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from streamer.cli.common import config_option, json_option, print_json, printable, show
from streamer.errors import InputError, StateError

if TYPE_CHECKING:
    from streamer.config import Config


def _load(path: Path) -> "Config":
    from streamer import config

    return config.load(path, one_quote=False)


def _found_at(config: "Config", what: str) -> str | None:
    """Where the running daemon says that its `web` or `bus` is."""
    try:
        return json.loads(config.state_file("addresses").read_text())[what]  # type: ignore[no-any-return]
    except (OSError, ValueError, KeyError):
        return None


def _web_url(config: "Config") -> str:
    address = config.web.address()
    if address is None:
        raise InputError(f'{config.path}: web.listen is "off", and this command works through the web server')
    return _found_at(config, "web") or f"http://{address.reachable}"


def _ask(config: "Config", path: str, method: str = "GET") -> Any:
    import urllib.error
    import urllib.request

    from streamer.store.token import read_token

    url, token = _web_url(config), config.state_file("token")
    gone = f"the daemon {config.settings.name} does not answer at {url}; is `streamer run` running?"
    if not token.exists():
        raise StateError(gone)
    request = urllib.request.Request(
        url + path, method=method, headers={"Authorization": f"Bearer {read_token(token)}"}
    )
    try:
        # No proxy from the environment may see the token.
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=10) as reply:
            return json.load(reply)
    except urllib.error.HTTPError as error:
        reason = json.load(error)["error"] if error.headers.get_content_type() == "application/json" else error
        raise StateError(f"{url} refused: {reason}") from None
    except (OSError, ValueError):
        raise StateError(gone) from None


@click.command()
@config_option
@json_option
def status(config_path: Path, as_json: bool) -> None:
    """Show the running daemon's holdings and health."""
    config = _load(config_path)
    found = _ask(config, "/api/status")
    if found["name"] != config.settings.name:
        raise StateError(f"the daemon at {_web_url(config)} is {found['name']}, not {config.settings.name}")
    if as_json:
        print_json(found)
    else:
        from streamer.cli.status_view import render

        show(render(found))


@click.command()
@config_option
def dashboard(config_path: Path) -> None:
    """Print the dashboard's link, with the token for its controls."""
    from streamer.store.token import read_token

    config = _load(config_path)
    click.echo(f"{_web_url(config)}/#token={read_token(config.state_file('token'))}")


@click.command()
@config_option
@click.argument("topics", nargs=-1)
@click.option("--count", type=click.IntRange(min=1), help="Stop after this many messages.")
def tail(config_path: Path, topics: tuple[str, ...], count: int | None) -> None:
    """Print the portfolio's messages as they cross the bus.

    TOPICS are any of orders, fills, portfolio, status and alerts; the default is all.
    """
    import asyncio
    from contextlib import suppress

    import aiomqtt

    from streamer.bus import Broker
    from streamer.config import checked_name
    from streamer.runtime.backoff import Backoff
    from streamer.runtime.tasks import honour_cancellation

    config = _load(config_path)
    filters = [f"streamer/{config.settings.name}/{checked_name(t, 'topic')}" for t in topics]

    async def follow() -> None:
        backoff, left, told = Backoff(0.2, 5.0), count, False
        while True:
            url = (config.bus.scheme == "embedded" and _found_at(config, "bus")) or config.bus.url
            try:
                async with Broker(url, config.bus.user, config.bus.ca_file).connect() as client:
                    await client.subscribe([(f, 1) for f in filters or [f"streamer/{config.settings.name}/#"]])
                    backoff.reset()
                    told = False
                    async for message in client.messages:
                        click.echo(printable(f"{message.topic} {message.payload.decode(errors='replace')}"))
                        if left is not None and not (left := left - 1):
                            return
            except aiomqtt.MqttError as error:
                if not told:
                    click.echo(f"waiting for the broker at {url} ({error})", err=True)
                told = True
            honour_cancellation()
            await asyncio.sleep(backoff.delay())

    with suppress(KeyboardInterrupt):
        asyncio.run(follow())


def _command(action: str, text: str) -> click.Command:
    @click.command(action, help=text)
    @config_option
    def command(config_path: Path) -> None:
        config = _load(config_path)
        result = _ask(config, f"/api/commands/{action}", "POST")
        orders = f"; {result['orders']} orders filled" if action in ("rebalance", "liquidate") else ""
        click.echo(f"{config.settings.name} is {result['state']}{orders}")

    return command


@click.command()
@config_option
@click.argument("what", type=click.Choice(["fills", "orders", "equity", "commands"]), default="fills")
@click.option("--format", "style", type=click.Choice(["csv", "jsonl"]), default="csv", show_default=True)
@click.option("--from-seq", type=click.IntRange(0, 2**62), default=0, help="Start at this rebalance, to fill a gap.")
def export(config_path: Path, what: str, style: str, from_seq: int) -> None:
    """Print fills, orders, equity or commands from the state file.

    It is safe while the daemon runs.
    """
    from streamer.store.export import export

    export(_load(config_path).state_file("sqlite"), what, style, from_seq, sys.stdout)


COMMANDS = [
    status,
    dashboard,
    tail,
    _command("pause", "Stop trading, but go on learning."),
    _command("resume", "Trade again after a pause, a sale or a drawdown halt."),
    _command("rebalance", "Trade to the target now, whatever the band."),
    _command("liquidate", "Sell everything to cash, and pause."),
    export,
]
