"""The commands that try learners on past prices: backtest and sweep."""

import logging
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from streamer.cli.common import (
    json_option,
    note,
    portfolio_option,
    print_json,
    printable,
    progress_bars,
    rare_collections,
    show,
    table,
)
from streamer.cli.files import OUTPUT, reading
from streamer.errors import InputError

if TYPE_CHECKING:
    from streamer.research.backtest.result import BacktestResult
    from streamer.research.sweep.result import SweepResult
    from streamer.settings import Band

_MOST_BANDS = 1_000_000


def _parsed_keys(context: click.Context, option: click.Parameter, assignments: tuple[str, ...]) -> dict[str, Any]:
    if not assignments:
        return {}
    from streamer.research import overrides

    return overrides.parse(assignments)


def _shared(command: Callable[..., None]) -> Callable[..., None]:
    for decorate in reversed(
        [
            click.option(
                "--learner", "learners", multiple=True, metavar="NAME[,KEY=VALUE...]", help="Repeat it to compare."
            ),
            click.option("--fee", type=float, help="On each side of a trade.  [default: 0.001]"),
            click.option("--slippage", type=float, help="How far each fill is moved against you.  [default: 0.0005]"),
            click.option("--cash", type=float, help="What the account starts with.  [default: 10000]"),
            click.option("--hold-cash", is_flag=True, default=None, help="Make the cash one more asset."),
            click.option("--period", help="Resample to this period, such as 4h.  [default: the file's own]"),
            click.option(
                "--delay", type=int, default=0, metavar="N", help="Fill N periods after the close decided on."
            ),
            click.option("--since", help="A date such as 2024-01-01, or a time ago such as 90d."),
            click.option("--until", help="Likewise: only prices that were known before it."),
            click.option("--frictionless", is_flag=True, help="No cost, band, rounding, price check or risk limit."),
            click.option(
                "-c", "--config", type=OUTPUT, help="Take the learner, costs, checks and limits from a config."
            ),
            click.option(
                "--events", type=OUTPUT, metavar="FILE.csv", help="Dated swaps, write-offs, deposits and withdrawals."
            ),
            click.option(
                "--ended",
                type=click.Choice(["hold", "sell", "write-off"]),
                default="hold",
                show_default=True,
                help="What to do with a coin whose prices end.",
            ),
            click.option("--top", type=int, metavar="N", help="Hold the N most traded coins, as known at the time."),
            click.option(
                "--set",
                multiple=True,
                metavar="KEY=VALUE",
                callback=_parsed_keys,
                help="Set any key of the config, such as risk.max_weight=0.5.",
            ),
            portfolio_option("the first"),
            click.option("--details", is_flag=True, help="Also print every note and alert."),
            click.option("--report", type=OUTPUT, metavar="FILE.html", help="Write a self-contained page of charts."),
            json_option,
            reading,
        ]
    ):
        command = decorate(command)
    return command


def _present(result: "BacktestResult | SweepResult", as_json: bool, details: bool) -> None:
    if as_json:
        for text in result.summary["notes"]:
            note(text)
        print_json(result.summary)
        return
    parts = result.parts(details, "--details shows them")
    show(*(printable(part) if isinstance(part, str) else table(*part) for part in parts))


@click.command()
@click.option("--band", metavar="SHARE|auto", help="The turnover that sets off a rebalance.  [default: 0.02]")
@_shared
@click.option("--all", is_flag=True, help="Run every portfolio of the config, side by side.")
@click.option("--equity", type=OUTPUT, metavar="FILE.csv", help="Write each learner's equity at every close.")
@click.option("--weights", type=OUTPUT, metavar="FILE.csv", help="Write the first learner's weights at every close.")
@click.option("--orders", type=OUTPUT, help="Write the first learner's orders messages, one a line.")
@click.option("--fills", type=OUTPUT, help="Write the first learner's fills messages, one a line.")
def backtest(paths: tuple[Path, ...], learners: tuple[str, ...], as_json: bool, details: bool, **options: Any) -> None:
    """Run the engine on price files or on recordings.

    FILE is a price file, a folder or an archive of them, or a daemon's recordings.
    """
    with rare_collections():
        from streamer.research.api import run_backtest

        with progress_bars() as progress:
            result = run_backtest(paths, learners, options, "figures", progress)
    _present(result, as_json, details)


@click.command()
@click.option(
    "--band",
    "bands",
    multiple=True,
    metavar="A,B,...",
    help="The bands to try, auto among them. FROM:TO:STEP is a range.",
)
@_shared
@click.option("--folds", type=int, default=5, show_default=True, help="The blocks that are traded after the first.")
@click.option("--workers", type=int, help="The processes to use.  [default: one for each core]")
@click.option("--scheduler", metavar="URL", help="Run on this Dask cluster instead.")
@click.option("--write-config", type=OUTPUT, metavar="FILE.toml", help="Write the best setting as a whole config.")
@click.option("--exchange", help="Its ccxt exchange id, or `simulated`.  [default: that of -c, or coinbase]")
def sweep(
    paths: tuple[Path, ...],
    learners: tuple[str, ...],
    bands: tuple[str, ...],
    as_json: bool,
    details: bool,
    **options: Any,
) -> None:
    """Try a grid of learners and bands, and test the choice walk-forward.

    A list makes a grid of an option or of a key that is set: --learner 'eg,eta=[0.05,0.5]'
    """
    from streamer.research.api import check_new_config, sweep
    from streamer.research.sweep.result import HOW_TO_RUN

    grid = [band for text in ",".join(bands).split(",") if text.strip() for band in _bands(text)]
    new_config = options.pop("write_config")
    exchange = options.pop("exchange")
    check_new_config(new_config, exchange)
    logging.disable()  # Dask logs tracebacks of a lost connection, which ends here as one plain error
    with progress_bars() as progress, warnings.catch_warnings():
        warnings.showwarning = lambda message, *_: note(str(message))
        result = sweep(paths, learners, grid, progress=progress, **options)
    _present(result, as_json, details)
    if new_config:
        runs_on = result.write_config(new_config, exchange)
        click.echo(printable(f"Wrote {new_config}: {runs_on}. Next: `streamer check -c {new_config}`."), err=as_json)
    elif not as_json:
        show("", HOW_TO_RUN)


def _bands(text: str) -> "list[Band]":
    from decimal import Decimal

    if text.strip() == "auto":
        return ["auto"]
    try:
        if ":" not in text:
            return [float(text)]
        first, last, step = map(Decimal, text.split(":"))
        count = int((last - first) / step) + 1
    except (ValueError, ArithmeticError):
        count = 0
    if not 0 < count <= _MOST_BANDS:
        why = "makes the grid too large" if count > 0 else "is not a number, auto, or a range such as 0:0.1:0.01"
        raise InputError(f"--band: {text} {why}")
    return [float(first + step * number) for number in range(count)]


COMMANDS = [backtest, sweep]
