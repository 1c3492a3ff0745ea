"""The commands that work on the state file: export, backup, restore and reset."""

import sys
import time
from pathlib import Path

import click

from streamer.cli.common import config_option, load_config, portfolio_option, printable
from streamer.errors import InputError


@click.command()
@config_option
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
def backup(config_path: Path, file: Path) -> None:
    """Copy the state file, safely while the daemon runs.

    `streamer restore` puts it back, here or on another machine.
    """
    from streamer.store import backups

    backups.backup(load_config(config_path).state_file("sqlite"), file)
    click.echo(f"Copied the state to {file}.")


@click.command()
@config_option
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
def restore(config_path: Path, file: Path) -> None:
    """Put a backup in place, and archive what was there.

    Nothing is deleted. The daemon must be stopped, and the backup must fit the config.
    """
    from streamer.live.portfolios.restoring import restore_all
    from streamer.store import backups, database

    config, lines = load_config(config_path), []

    def check(saved: database.Saved) -> None:
        for portfolio, settings in zip(restore_all(config, saved), config.portfolios, strict=True):
            engine = portfolio.engine
            held = f"{engine.periods:,} periods and {engine.seq:,} rebalances" if engine.life else "not in it, so new"
            lines.append(f"  {settings.name}: {held}")
            lines.extend(f"    at the next run: {alert.message}" for alert in portfolio.tried(settings)[1])

    archive = backups.restore(file, config.state_file("sqlite"), config.recordings, check)
    click.echo(printable("\n".join([f"Restored {file}.", *lines])))
    if archive:
        click.echo(f"What was there is in {archive}.")


@click.command()
@config_option
@portfolio_option("all")
def reset(config_path: Path, portfolio: str | None) -> None:
    """Archive the state, so that the next run starts afresh.

    Nothing is deleted. The daemon must be stopped.
    """
    from streamer.store import backups

    config = load_config(config_path)
    archive = backups.reset(
        config.state_file("sqlite"), config.recordings, config.key(portfolio) if portfolio else None
    )
    click.echo(f"The old state is in {archive}. {portfolio or 'Every portfolio'} starts afresh at the next run.")


@click.command()
@config_option
@portfolio_option("the first")
@click.argument("what", type=click.Choice(["fills", "orders", "journal", "equity", "commands"]), default="fills")
@click.option("--all", "of_all", is_flag=True, help="Every portfolio of a league, with a first column for its name.")
@click.option(
    "--format",
    "style",
    type=click.Choice(["csv", "spreadsheet", "jsonl"]),
    default="csv",
    show_default=True,
    help="csv and jsonl keep every digit. spreadsheet is CSV rounded to 12 digits.",
)
@click.option("--since", metavar="WHEN", help="Start at a date such as 2026-03-01 (UTC), or a time ago such as 7d.")
@click.option("--from-seq", type=click.IntRange(0, 2**62), default=0, help="Start at this rebalance, to fill a gap.")
def export(
    config_path: Path, portfolio: str | None, what: str, of_all: bool, style: str, since: str | None, from_seq: int
) -> None:
    """Print fills, orders, the journal, equity or commands from the state file.

    It is safe while the daemon runs.
    """
    from streamer.store.export import Request, export
    from streamer.times import parse_moment

    if of_all and portfolio:
        raise InputError("give either --all or --portfolio")
    config = load_config(config_path)
    names = [each.name for each in (config.portfolios if of_all else [config.named(portfolio)])]
    start = None if since is None else parse_moment(since, time.time_ns(), "--since")
    request = Request(what, style, from_seq, start, named=of_all)
    export(config.state_file("sqlite"), {name: config.key(name) for name in names}, request, sys.stdout)


COMMANDS = [export, backup, restore, reset]
