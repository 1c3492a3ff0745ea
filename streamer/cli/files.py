"""The commands that work on price files: backtest, inspect and download."""

import tomllib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import click

from streamer.cli.common import json_option, print_json, printable, progress_bars, show, table
from streamer.errors import InputError

if TYPE_CHECKING:
    from streamer.settings import Settings

_PATH = click.Path(path_type=Path)
_OUTPUT = click.Path(dir_okay=False, path_type=Path)


def _reading(command: Callable[..., None]) -> Callable[..., None]:
    for decorate in (
        click.option("--encoding", help="The code page of a file that is not Unicode, such as cp1251."),
        click.option("--price-column", help="The name or number of the column of prices, if it is not found."),
        click.option("--decimal", type=click.Choice(["point", "comma"]), help="Settles a number like 1,234."),
        click.option("--date-order", type=click.Choice(["dmy", "mdy"]), help="Settles a date like 01/02/2024."),
        click.argument("paths", metavar="FILE...", nargs=-1, required=True, type=_PATH),
    ):
        command = decorate(command)
    return command


def _learner(spec: str) -> tuple[str, dict[str, Any]]:
    """`eg,eta=0.1` is the learner eg with one option. The options are written as in config.toml."""
    from streamer.config import checked_learner

    name, _, rest = spec.partition(",")
    try:
        given = tomllib.loads(f"options = {{{rest}}}")["options"]
    except tomllib.TOMLDecodeError:
        example = 'eg,eta=0.1 or ensemble,members=["eg","olmar"]'
        raise InputError(f"--learner {spec}: write options as in config.toml, like {example}") from None
    return name.strip(), checked_learner(name.strip(), given)


def _variants(
    base: "Settings", config: Path | None, learners: Sequence[str], flags: dict[str, Any], frictionless: bool
) -> list[tuple[str, "Settings"]]:
    from msgspec.structs import replace

    from streamer.config import load, options

    if config:
        base = replace(load(config).settings, symbols=base.symbols, quote=base.quote, period_ns=base.period_ns)
    for name in ("paper", "rebalance"):
        part = getattr(base, name)
        given = {key: value for key, value in flags.items() if value is not None and hasattr(part, key)}
        base = replace(base, **{name: replace(part, **options.checked(type(part), given, "--"))})
    base = replace(base, frictionless=frictionless)
    chosen = [(spec, *_learner(spec)) for spec in learners] or [(base.learner, base.learner, base.learner_options)]
    return [(label, replace(base, learner=name, learner_options=given)) for label, name, given in chosen]


@contextmanager
def _replacing(path: Path, inputs: Sequence[Path]) -> Iterator[BinaryIO]:
    """The file appears only if the backtest succeeds, so a failed run spoils no earlier result."""
    if path.exists() and any(other.exists() and path.samefile(other) for other in inputs):
        raise InputError(f"{path} is an input, and would be overwritten")
    draft = path if path.is_symlink() or (path.exists() and not path.is_file()) else path.with_name(f".{path.name}.new")
    try:
        file = draft.open("wb")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    try:
        with file:
            yield file
        if draft != path:
            draft.replace(path)
    finally:
        if draft != path:
            draft.unlink(missing_ok=True)


@click.command()
@click.option("--learner", "learners", multiple=True, metavar="NAME[,KEY=VALUE...]", help="Repeat it to compare.")
@click.option("--fee", type=float, help="On each side of a trade.  [default: 0.001]")
@click.option("--slippage", type=float, help="[default: 0.0005]")
@click.option("--band", type=float, help="The turnover that sets off a rebalance.  [default: 0.02]")
@click.option("--cash", type=float, help="[default: 10000]")
@click.option("--hold-cash", is_flag=True, default=None, help="Make the cash one more asset.")
@click.option("--period", help="Resample to this period, such as 4h.  [default: the file's own]")
@click.option("--frictionless", is_flag=True, help="The paper's game: no cost, band, rounding, check or limit.")
@click.option("-c", "--config", type=_OUTPUT, help="Take the learner, costs, checks and limits from a config.")
@click.option("--report", type=_OUTPUT, metavar="FILE.html", help="Write a self-contained page of charts.")
@click.option("--orders", type=_OUTPUT, help="Write the first learner's orders messages, one a line.")
@click.option("--fills", type=_OUTPUT, help="Write the first learner's fills messages, one a line.")
@json_option
@_reading
def backtest(paths: tuple[Path, ...], learners: tuple[str, ...], as_json: bool, **given: Any) -> None:
    """Run the engine on price files or on recordings.

    FILE is a price file, a folder or an archive of them, or a daemon's recordings.
    """
    from streamer.prices import Hints, PriceFiles
    from streamer.research.backtest import Backtest, find_recordings
    from streamer.research.summary import summarise
    from streamer.times import format_duration, parse_duration

    flags = {key: given[key] for key in ("fee", "slippage", "band", "cash", "hold_cash")}
    period = parse_duration(given["period"]) if given["period"] else None

    def variants(base: "Settings") -> list[tuple[str, "Settings"]]:
        return _variants(base, given["config"], learners, flags, given["frictionless"])

    with ExitStack() as stack:
        orders, fills, report = (
            given[key] and stack.enter_context(_replacing(given[key], paths)) for key in ("orders", "fills", "report")
        )
        run = stack.enter_context(closing(Backtest(orders, fills, charted=bool(report))))
        with progress_bars() as progress:
            progress("Backtest", 0)
            run.on_progress = lambda done, total: progress("Backtest", done / total)
            if recordings := find_recordings(paths):
                if period:
                    raise InputError("--period does not apply to a recording, which holds its own closes")
                changed = learners or given["config"] or given["frictionless"] or set(flags.values()) != {None}
                run.run_recordings(recordings, variants if changed else None)
                period = run.tallies[0].engine.settings.period_ns
            else:
                files = PriceFiles(paths, Hints(*(given[key] for key in Hints.__match_args__)))
                if period and files.timed and period < files.interval:
                    raise InputError(
                        f"--period is shorter than the file's candles of {format_duration(files.interval)}"
                    )
                if period and not files.timed:
                    raise InputError("--period needs a file with times")
                run.run_files(files, period or files.period, variants)
                period = (period or files.period) if files.timed else None
            summary = summarise(run.tallies, period, run.dropped, run.alerts)
        for note in run.notes:
            click.echo(printable(f"note: {note}"), err=True)
        if report:
            from streamer.research.report import render

            report.write(render(summary, run.tallies, [path.name for path in paths]).encode())
    if as_json:
        print_json(summary.as_json())
    else:
        headings, rows = summary.table()
        show(summary.title(), "", table(headings, rows), "", *map(printable, summary.footnotes()))


@click.command()
@json_option
@_reading
def inspect(paths: tuple[Path, ...], as_json: bool, **hints: Any) -> None:
    """Show how a price file is read."""
    from streamer.prices import Hints, PriceFiles
    from streamer.times import format_duration

    files = PriceFiles(paths, Hints(**hints))
    found = files.summary()
    for note in files.notes:
        click.echo(printable(f"note: {note}"), err=True)
    if as_json:
        print_json(found)
        return

    def point(seen: dict[str, Any] | None) -> list[str]:
        return [(seen["time"] or "-").replace("T00:00:00Z", ""), f"{seen['price']:.10g}"] if seen else ["-", "-"]

    rows = [[e["symbol"], f"{e['rows']:,}", *point(e["first"]), *point(e["last"])] for e in found]
    period = f"A backtest would use periods of {format_duration(files.period)}. Times are UTC."
    show(
        table(["Symbol", "Rows", "First", "Price", "Last", "Price"], rows),
        "",
        printable(f"Read as {'; '.join(dict.fromkeys(entry['read_as'] for entry in found if entry['rows']))}."),
        period if files.timed else "The file has no times, so each row is one period.",
    )


@click.command()
@click.argument("symbols", nargs=-1)
@click.option("--exchange", help="A ccxt exchange id.")
@click.option("-c", "--config", type=_OUTPUT, help="Take the feed, and by default its symbols, from a config.")
@click.option("--period", default="1h", show_default=True, help="The candles' length.")
@click.option("--since", required=True, help="A date such as 2024-01-01, or a time ago such as 90d.")
@click.option("--until", help="Likewise.  [default: now]")
@click.option("-o", "--output", type=_OUTPUT, default="candles.csv", show_default=True)
def download(
    symbols: tuple[str, ...],
    exchange: str | None,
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
    from datetime import datetime

    from streamer.config import load
    from streamer.feeds.loading import build_adapter, ccxt_adapter
    from streamer.market.symbols import normalise_all
    from streamer.research.download import download
    from streamer.runtime import logs
    from streamer.times import from_datetime, parse_duration, rfc3339

    now, length = time.time_ns(), parse_duration(period)

    def moment(flag: str) -> int:
        text = span[flag]
        try:
            if text is None or text[-1:].islower():
                return now - (parse_duration(text) if text else 0)
            return min(from_datetime(datetime.fromisoformat(text)), now)
        except ValueError:
            raise InputError(f"--{flag}: {text} is not a date such as 2024-01-01, or a time ago such as 90d") from None

    since, until = moment("since"), moment("until")
    if since >= until:
        raise InputError("--since must be in the past, and before --until")
    if bool(exchange) == bool(config):
        raise InputError("name the source with one of --exchange and -c")
    if output.suffix.lower() in (".gz", ".zip", ".json", ".feather", ".parquet"):
        raise InputError(f"-o {output}: the download is plain CSV, so that it can be carried on")
    logs.configure()
    loaded = load(config, one_quote=False) if config else None
    chosen = normalise_all(symbols or (loaded.settings.symbols if loaded else ()))
    adapter = build_adapter(loaded) if loaded else ccxt_adapter(str(exchange))
    with progress_bars() as progress:
        spans = asyncio.run(download(adapter, chosen, length, since, until, output, progress))
    rows = [
        [s, f"{v.candles:,}", *(rfc3339(t) if v.candles else "-" for t in (v.first, v.last))] for s, v in spans.items()
    ]
    show(table(["Symbol", "Candles", "First", "Last"], rows), "", f"They are in {output}.")
    if late := [symbol for symbol, held in spans.items() if held.candles and held.first >= since + length]:
        click.echo(
            f"note: {', '.join(late)} starts after --since: the venue has nothing older, or the file was begun "
            "from a later date, and a download only adds to its end",
            err=True,
        )


COMMANDS = [backtest, inspect, download]
