"""The commands that stay running: demo, run and feed."""

import sys
from collections.abc import Callable, Coroutine
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from streamer.cli.common import config_option
from streamer.errors import refuse_windows

if TYPE_CHECKING:
    from streamer.live.feeding.feeder import Feeder
    from streamer.live.service import Service

_periods_option = click.option("--periods", type=click.IntRange(min=1), help="Stop cleanly after this many closes.")

_DEMO_BUS = "embedded://127.0.0.1:0"
_DEMO_CONFIG = """\
name = "demo"
period = "1s"
[feed]
adapter = "simulated"
symbols = ["BTC/USD", "ETH/USD", "SOL/USD", "XRP/USD", "DOGE/USD"]
[paper]
fills = "book"
[rebalance]
band = "auto"
[bus]
url = "embedded://127.0.0.1:0"
[web]
listen = "127.0.0.1:0"
[[portfolios]]
name = "hold"
learner = { name = "buy-and-hold" }
[[portfolios]]
name = "ensemble"
learner = { name = "ensemble" }
[[portfolios]]
name = "bold"
learner = { name = "olmar" }
"""


def _prepare() -> None:
    """Until the loop runs there is nothing to clean up, but importing ccxt takes long enough to be interrupted."""
    import signal

    refuse_windows()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: sys.exit(0))


def _serve(
    work: Callable[[], Coroutine[Any, Any, None]],
    process: "Service | Feeder",
    on_hangup: Callable[[], None] | None = None,
) -> None:
    import asyncio
    import gc
    import signal

    from streamer.runtime import systemd
    from streamer.runtime.network import read_in_small_pieces
    from streamer.runtime.tasks import race

    async def main() -> None:
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, process.stop)
        if on_hangup:
            asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, on_hangup)
        try:
            await race(work(), systemd.report(process.started))
        finally:
            systemd.notify("STOPPING=1")

    read_in_small_pieces()
    gc.freeze()  # or a full collection walks every imported module, and delays a close by tens of milliseconds
    asyncio.run(main())


async def _run_beside(daemon: "Service", view: Callable[["Service"], Coroutine[Any, Any, None]]) -> None:
    import asyncio

    shown = asyncio.create_task(view(daemon))
    try:
        await daemon.run()
    finally:
        shown.cancel()
        await asyncio.wait([shown])
    if not shown.cancelled():
        shown.result()


async def _show_link(daemon: "Service") -> None:
    """The link holds the token, so it is shown to a person and never written to what may be a log."""
    await daemon.started.wait()
    if daemon.web_url and (sys.stdout.isatty() or sys.stderr.isatty()):
        from streamer.runtime import logs

        logs.stderr.flush(0.1)  # so that it stands below the long first line
        click.echo(f"\nThe dashboard:\n{daemon.web_url}/#token={daemon.token}\n", err=not sys.stdout.isatty())


@click.command()
@_periods_option
def demo(periods: int | None) -> None:
    """Run a league of four portfolios on a simulated market."""
    _prepare()
    import logging
    import tempfile

    from streamer import config
    from streamer.bus import embedded
    from streamer.cli.demo_view import show_demo
    from streamer.live.service import Service
    from streamer.runtime import logs

    logs.configure(logging.ERROR if sys.stderr.isatty() else logging.WARNING)  # more would tear the live screen
    with tempfile.TemporaryDirectory(prefix="streamer-demo-") as folder:
        path = Path(folder, "config.toml")
        path.write_text(_DEMO_CONFIG if embedded.is_installed() else _DEMO_CONFIG.replace(_DEMO_BUS, "off"))
        daemon = Service(config.load(path), periods)
        _serve(lambda: _run_beside(daemon, show_demo), daemon)


@click.command()
@config_option
@_periods_option
def run(config_path: Path, periods: int | None) -> None:
    """Run the daemon until it is stopped.

    It carries on from its saved state. Ctrl-C and SIGTERM stop it cleanly, and SIGHUP reloads its config.
    """
    _prepare()
    import asyncio
    import signal

    hung_up = asyncio.Event()
    signal.signal(signal.SIGHUP, lambda *_: hung_up.set())  # one that comes during the start is not lost
    from streamer import config
    from streamer.live.service import Service
    from streamer.runtime import logs

    logs.configure()
    daemon = Service(config.load(config_path), periods)
    daemon.reload_wanted = hung_up
    _serve(lambda: _run_beside(daemon, _show_link), daemon, hung_up.set)


@click.command()
@config_option
@click.option("--every", default="100ms", show_default=True, help="How often to publish the newest ticks.")
def feed(config_path: Path, every: str) -> None:
    """Run an adapter alone, and publish its ticks for other daemons.

    It uses the config's name, [feed], [checks] and [bus]. Daemons read it with adapter = "mqtt".
    """
    _prepare()
    from streamer import config
    from streamer.live.feeding.feeder import Feeder
    from streamer.runtime import logs
    from streamer.times import SECOND, parse_duration

    logs.configure()
    feeder = Feeder(config.load(config_path, one_quote=False), parse_duration(every) / SECOND)
    _serve(feeder.run, feeder)
