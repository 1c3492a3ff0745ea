"""The commands that work on price files: inspect and download."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from streamer.cli.common import json_option, note, print_json, printable, progress_bars, show, table
from streamer.errors import InputError

_PATH = click.Path(path_type=Path)
OUTPUT = click.Path(dir_okay=False, path_type=Path)


def reading(command: Callable[..., None]) -> Callable[..., None]:
    for decorate in (
        click.option("--volume-in", type=click.Choice(["coin", "quote"]), help="The unit of the volumes, for --top."),
        click.option("--volume-column", help="The name or number of the column of volumes, for --top."),
        click.option("--symbol-column", help="The name or number of the column of symbols, or none."),
        click.option("--symbols", metavar="A,B", help="Read only these columns or symbols."),
        click.option(
            "--row-date",
            type=click.Choice(["same", "next"]),
            help="Whether a daily row stamped from 10:30 UTC on is of that date, or the next.",
        ),
        click.option("--time-zone", help="Of times that state none, such as Europe/Paris or +09:00.  [default: UTC]"),
        click.option("--time-format", help='How the times are written, as for strptime: "%d/%m/%Y %H:%M".'),
        click.option("--time-column", help="The name or number of the column of times, or none."),
        click.option("--encoding", help="The code page of a file that is not Unicode, such as cp1251."),
        click.option("--price-column", help="The name or number of the column of prices, if it is not found."),
        click.option("--decimal", type=click.Choice(["point", "comma"]), help="Settles a number like 1,234."),
        click.option("--date-order", type=click.Choice(["dmy", "mdy"]), help="Settles a date like 01/02/2024."),
        click.argument("paths", metavar="FILE...", nargs=-1, required=True, type=_PATH),
    ):
        command = decorate(command)
    return command


@click.command()
@json_option
@reading
def inspect(paths: tuple[Path, ...], as_json: bool, **hints: Any) -> None:
    """Show how a price file is read."""
    from streamer.prices import Hints, PriceFiles
    from streamer.times import format_duration

    files = PriceFiles(paths, Hints(**hints))
    found = files.summary()
    with_volumes = bool(hints["volume_column"] or hints["volume_in"])
    if with_volumes:
        for _ in files.traded():  # they are checked as they are read
            pass
    for text in files.notes:
        note(text)
    if as_json:
        print_json(found)
        return
    rows = [[entry["symbol"], f"{entry['rows']:,}", *_point(entry["first"]), *_point(entry["last"])] for entry in found]
    lines = [printable(files.reading(with_volumes)["text"])]
    if files.timed:
        lines.append(f"A backtest would use periods of {format_duration(files.period)}.")
    show(table(["Symbol", "Rows", "First", "Price", "Last", "Price"], rows), "", *lines)


def _point(point: dict[str, Any] | None) -> tuple[str, str]:
    """Returns the cells of a time and a price."""
    if point is None:
        return "-", "-"
    time = point["time"] or "-"
    return time.removesuffix("T00:00:00Z"), f"{point['price']:.10g}"


@click.command()
@click.argument("symbols", nargs=-1)
@click.option("--exchange", help="A ccxt exchange id, or `simulated` for sample prices.")
@click.option("--quote", help="Fetch every market in this currency, such as USDT, in place of SYMBOLS.")
@click.option("-c", "--config", type=OUTPUT, help="Take the feed, and by default its symbols, from a config.")
@click.option("--period", default="1h", show_default=True, help="The candles' length.")
@click.option("--since", required=True, help="A date such as 2024-01-01, or a time ago such as 90d.")
@click.option("--until", help="Likewise.  [default: now]")
@click.option("-o", "--output", type=OUTPUT, default="candles.csv", show_default=True, help="The file to write.")
def download(
    symbols: tuple[str, ...],
    exchange: str | None,
    quote: str | None,
    config: Path | None,
    period: str,
    output: Path,
    **span: str | None,
) -> None:
    """Fetch candles into a file that backtest reads.

    Run it again to carry on after a stop, or to bring the file up to date.
    """
    import asyncio
    import time

    from streamer.config import load
    from streamer.feeds.loading import build_adapter, exchange_adapter
    from streamer.market.symbols import normalise_all
    from streamer.research.download import SURVIVORS, download, notes
    from streamer.runtime import logs
    from streamer.times import parse_duration, parse_moment, rfc3339

    now, length = time.time_ns(), parse_duration(period)
    since = parse_moment(str(span["since"]), now, "--since")
    until = min(parse_moment(span["until"], now, "--until"), now) if span["until"] else now
    if since >= until:
        raise InputError("--since must be in the past, and before --until")
    if bool(exchange) == bool(config):
        raise InputError("name the source with one of --exchange and -c")
    if output.suffix.lower() in (".gz", ".zip", ".json", ".feather", ".parquet"):
        raise InputError(f"-o {output}: the download is plain CSV, so that it can be carried on")
    logs.configure()
    loaded = load(config, one_quote=False) if config else None
    if quote and symbols:
        raise InputError("give either SYMBOLS or --quote")
    if loaded and loaded.settings.universe and not symbols:
        quote = quote or loaded.settings.quote
    chosen = () if quote else normalise_all(symbols or (loaded.settings.symbols if loaded else ()))
    adapter = build_adapter(loaded) if loaded else exchange_adapter(str(exchange))
    with progress_bars() as progress:
        spans = asyncio.run(download(adapter, chosen, length, since, until, output, progress, quote and quote.upper()))
    rows = [
        [s, f"{v.candles:,}", *(rfc3339(t) if v.candles else "-" for t in (v.first, v.last))] for s, v in spans.items()
    ]
    where = f"They are in {output}{', and are SIMULATED' * adapter.simulated}."
    show(table(["Symbol", "Candles", "First", "Last"], rows), "", where)
    for text in notes(spans, length, since):
        note(text)
    if quote and not adapter.simulated:
        note(SURVIVORS)


COMMANDS = [inspect, download]
