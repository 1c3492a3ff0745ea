"""The commands that try learners on past prices: backtest and sweep."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import click

from streamer.cli.common import json_option, note, portfolio_option, print_json, printable, progress_bars, show, table
from streamer.cli.files import OUTPUT, reading
from streamer.errors import InputError

if TYPE_CHECKING:
    from streamer.research.backtest.result import BacktestResult
    from streamer.research.sweep.result import SweepResult
    from streamer.settings import Band

_MOST_BANDS = 1_000_000


def _shared(command: Callable[..., None]) -> Callable[..., None]:
    for decorate in reversed(
        [
            click.option(
                "--learner", "learners", multiple=True, metavar="NAME[,KEY=VALUE...]", help="Repeat it to compare."
            ),
            click.option("--fee", type=float, help="On each side of a trade.  [default: 0.001]"),
            click.option("--slippage", type=float, help="[default: 0.0005]"),
            click.option("--cash", type=float, help="[default: 10000]"),
            click.option("--hold-cash", is_flag=True, default=None, help="Make the cash one more asset."),
            click.option("--period", help="Resample to this period, such as 4h.  [default: the file's own]"),
            click.option(
                "--delay", type=int, default=0, metavar="N", help="Fill N periods after the close decided on."
            ),
            click.option("--since", help="A date such as 2024-01-01, or a time ago such as 90d."),
            click.option("--until", help="Likewise: only prices that were known before it."),
            click.option(
                "--frictionless", is_flag=True, help="The paper's game: no cost, band, rounding, check or limit."
            ),
            click.option(
                "-c", "--config", type=OUTPUT, help="Take the learner, costs, checks and limits from a config."
            ),
            portfolio_option,
            click.option("--report", type=OUTPUT, metavar="FILE.html", help="Write a self-contained page of charts."),
            json_option,
            reading,
        ]
    ):
        command = decorate(command)  # type: ignore[operator]
    return command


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


def _outputs(stack: ExitStack, options: dict[str, Any], inputs: Sequence[Path], *flags: str) -> dict[str, BinaryIO]:
    paths = {flag: path for flag in flags if (path := options.pop(flag))}
    regular = [path.resolve() for path in paths.values() if path.is_file() or not path.exists()]
    if len(set(regular)) < len(regular):
        raise InputError(f"{' and '.join(f'--{flag}' for flag in paths)} need a file each")
    return {flag: stack.enter_context(_replacing(path, inputs)) for flag, path in paths.items()}


def _present(result: "BacktestResult | SweepResult", as_json: bool) -> None:
    for text in result.summary["notes"]:
        note(text)
    if as_json:
        print_json(result.summary)
    else:
        show(*(printable(part) if isinstance(part, str) else table(*part) for part in result.parts()))


@click.command()
@click.option("--band", metavar="SHARE|auto", help="The turnover that sets off a rebalance.  [default: 0.02]")
@_shared
@click.option("--equity", type=OUTPUT, metavar="FILE.csv", help="Write each learner's equity at every close.")
@click.option("--weights", type=OUTPUT, metavar="FILE.csv", help="Write the first learner's weights at every close.")
@click.option("--orders", type=OUTPUT, help="Write the first learner's orders messages, one a line.")
@click.option("--fills", type=OUTPUT, help="Write the first learner's fills messages, one a line.")
def backtest(paths: tuple[Path, ...], learners: tuple[str, ...], as_json: bool, **options: Any) -> None:
    """Run the engine on price files or on recordings.

    FILE is a price file, a folder or an archive of them, or a daemon's recordings.
    """
    from streamer.research.api import run_backtest
    from streamer.research.backtest.run import Backtest

    with ExitStack() as stack:
        files = _outputs(stack, options, paths, "orders", "fills", "report", "equity", "weights")
        every_close = files.keys() & {"equity", "weights"}
        run = Backtest(
            files.get("orders"), files.get("fills"), "all" if every_close else "charts" if "report" in files else "ends"
        )
        with progress_bars() as progress:
            run.on_progress = lambda share: progress("Backtest", share)
            result = run_backtest(run, paths, learners, options)
        for flag in files.keys() - {"orders", "fills"}:
            files[flag].write((result.html() if flag == "report" else result.csv(flag)).encode())
    _present(result, as_json)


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
    paths: tuple[Path, ...], learners: tuple[str, ...], bands: tuple[str, ...], as_json: bool, **options: Any
) -> None:
    """Try a grid of learners and bands, and test the choice walk-forward.

    A list makes a grid of an option: --learner 'eg,eta=[0.05,0.5]'
    """
    from streamer.research.api import sweep

    grid = [band for text in ",".join(bands).split(",") if text.strip() for band in _bands(text)]
    new_config, exchange = options.pop("write_config"), options.pop("exchange")
    if new_config and new_config.exists():
        raise InputError(f"{new_config} exists, and was left as it is; choose another name")
    if exchange and not new_config:
        raise InputError("--exchange is for --write-config")
    with ExitStack() as stack:
        files = _outputs(stack, options, paths, "report")
        with progress_bars() as progress:
            result = sweep(paths, learners, grid, progress=progress, **options)
        if files:
            files["report"].write(result.html().encode())
    _present(result, as_json)
    if new_config:
        runs_on = result.write_config(new_config, exchange)
        click.echo(printable(f"Wrote {new_config}: {runs_on}. Next: `streamer check -c {new_config}`."), err=as_json)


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
