"""What `streamer demo` shows: a live screen that fits 80 by 24 on a terminal, and a line now and then anywhere else."""

import asyncio

import click
from rich.console import Group
from rich.live import Live

from streamer.cli import league_view, status_view
from streamer.cli.common import console, show
from streamer.engine import Outcome
from streamer.live.service import Service
from streamer.live.status.league_words import span_words

_SIMULATED = "A simulated market: the prices are made up, and so is any gain. Ctrl-C stops it."
_PERIODS_A_LINE = 10


async def show_demo(daemon: Service) -> None:
    await daemon.started.wait()
    await (_on_a_terminal(daemon) if console().is_terminal else _in_lines(daemon))


def _tables(daemon: Service, width: int) -> Group:
    status, rows = daemon.status(), daemon.standings()
    league = league_view.ranking(rows, status["quote"], width)
    return Group(status_view.holdings(status), "", league, span_words(rows))


def _addresses(daemon: Service) -> list[str]:
    broker = f"{daemon.bus_url}  (topics streamer/#)" if daemon.bus_url else "none: iotcore has no wheel here"
    return [f"Broker     {broker}", f"Control    streamer pause -c {daemon.config.source}"]


async def _on_a_terminal(daemon: Service) -> None:
    """The link is a part of the screen, so a terminal that is too short loses the tables' end and not the link."""
    out = console()
    top = [_SIMULATED, "The dashboard:", f"{daemon.web_url}/#token={daemon.token}", *_addresses(daemon)]
    with Live(Group(*top), console=out, auto_refresh=False, redirect_stderr=False, vertical_overflow="crop") as live:
        daemon.on_close = lambda outcome: live.update(Group(*top, _tables(daemon, out.width)), refresh=True)
        live.refresh()
        await asyncio.Future()


async def _in_lines(daemon: Service) -> None:
    """What is printed here may be a log, so the link has no token."""
    click.echo("\n".join([_SIMULATED, f"Dashboard  {daemon.web_url}/", *_addresses(daemon), ""]))

    def print_period(outcome: Outcome) -> None:
        period = daemon.league.first.engine.periods
        if period == 1:
            orders = status_view.fill_lines(daemon.status())
            show(_tables(daemon, console().width), "", *(f"order {line}" for line in orders), "")
        elif daemon.periods_left == 1:
            show("", _tables(daemon, console().width))
        elif period % _PERIODS_A_LINE == 0:
            show(status_view.headline(daemon.status()))

    daemon.on_close = print_period
