"""What several commands share."""

import atexit
import gc
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from rich.console import Console, RenderableType
    from rich.table import Table

    from streamer.config import Config

config_option = click.option(
    "-c",
    "--config",
    "config_path",
    type=click.Path(dir_okay=False, path_type=Path),
    default="config.toml",
    show_default=True,
    help="The config file.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON instead.")


def portfolio_option(default: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    return click.option("-p", "--portfolio", metavar="NAME", help=f"One portfolio of a league.  [default: {default}]")


def load_config(path: Path) -> "Config":
    from streamer import config

    return config.load(path, one_quote=False)


def print_json(value: object) -> None:
    import msgspec

    click.echo(msgspec.json.format(msgspec.json.encode(value, enc_hook=float), indent=2))


def note(text: str) -> None:
    click.echo(printable(f"note: {text}"), err=True)


def note_repeated_flags(command: click.Command, context: click.Context, arguments: list[str]) -> None:
    with suppress(click.ClickException):  # the command reports a mistake itself
        *_, order = command.make_parser(context).parse_args(list(arguments))
        for flag, count in Counter(order).items():
            if count > 1 and isinstance(flag, click.Option) and not (flag.multiple or flag.is_flag):
                note(f"{flag.opts[-1]} was given {count} times, and only the last counts")


def console(stderr: bool = False) -> "Console":
    """Markup is off: a symbol or an exchange's error is text, whatever brackets it holds."""
    from rich.console import Console

    made = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not made.is_terminal:
        made.width = 200
    return made


def show(*parts: "RenderableType") -> None:
    out = console()
    for part in parts:
        with out.capture() as captured:
            out.print(part)
        click.echo("\n".join(line.rstrip() for line in captured.get().splitlines()), color=out.is_terminal)


def table(headings: Sequence[str], rows: Sequence[Sequence[str]], left: Sequence[int] = (0,)) -> "Table":
    from rich import box
    from rich.table import Table

    made = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, heading in enumerate(headings):
        made.add_column(heading, justify="left" if index in left else "right", overflow="fold")
    for row in rows:
        made.add_row(*map(printable, row))
    return made


def moment(time: str) -> str:
    """A message's time, to the second."""
    return f"{time[:10]} {time[11:19]}"


def printable(text: str) -> str:
    """Text from outside must not reach a terminal as control codes."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


@contextmanager
def progress_bars() -> Iterator[Callable[[str, float], None]]:
    """Yields a function that sets the named bar to a share. Nothing is drawn unless on a terminal."""
    import sys

    if not sys.stderr.isatty():
        yield lambda name, share: None
        return
    from rich.progress import Progress

    bars: dict[str, Any] = {}
    with Progress(console=console(stderr=True), transient=True, refresh_per_second=5) as progress:

        def update(name: str, share: float) -> None:
            if name not in bars:
                bars[name] = progress.add_task(name.replace("[", "\\["), total=1.0)
            progress.update(bars[name], completed=share)

        yield update


@contextmanager
def rare_collections() -> Iterator[None]:
    """For a command that computes and then ends. Python's collector would walk every imported module many times."""
    usual = gc.get_threshold()
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)  # and once more on the way out
    try:
        yield
    finally:
        gc.set_threshold(*usual)
