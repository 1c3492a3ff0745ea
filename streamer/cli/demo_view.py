"""What `streamer demo` shows: a live screen on a terminal, and a few lines a period anywhere else."""

import asyncio

import click
from rich.console import Group
from rich.live import Live

from streamer.cli import status_view
from streamer.cli.common import console, show
from streamer.engine import Outcome
from streamer.live.service import Service


async def run_with_view(daemon: Service) -> None:
    view = asyncio.create_task(_show(daemon))
    try:
        await daemon.run()
    finally:
        view.cancel()
        await asyncio.wait([view])
    if not view.cancelled():
        view.result()


async def _show(daemon: Service) -> None:
    await daemon.started.wait()
    out = console()
    # The link holds the token, so it is shown to a person and never written to what may be a log.
    click.echo("A simulated market: the prices are made up, and so is any gain. Ctrl-C stops it.")
    click.echo(f"Dashboard  {daemon.web_url}/{f'#token={daemon.token}' if out.is_terminal else ''}")
    broker = f"{daemon.bus_url}  (topics streamer/#)" if daemon.bus_url else "none: iotcore has no wheel here"
    click.echo(f"Broker     {broker}")
    click.echo(f"Control    streamer pause -c {daemon.config.source}\n")

    def league() -> Group:
        return status_view.standings({**daemon.status(), "simulated": False, "problems": []}, daemon.standings())

    def print_period(outcome: Outcome) -> None:
        status = daemon.status()
        orders = status_view.fill_lines(status["fills"][0], status["quote"]) if outcome.trades.fills else []
        show(status_view.holdings(status), *(f"order {line}" for line in orders), "", league(), "")

    if not out.is_terminal:
        daemon.on_close = print_period
        return
    with Live(Group(), console=out, auto_refresh=False, redirect_stderr=False) as live:
        daemon.on_close = lambda outcome: live.update(
            Group(status_view.holdings(daemon.status()), "", league()), refresh=True
        )
        await asyncio.Future()
