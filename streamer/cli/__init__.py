"""The `streamer` command. Each command imports what it needs when it runs, so that `--help` is instant."""

import os
import sys

import click

from streamer.cli import control, files, running, setup, state_files, study, universe
from streamer.cli.common import note_repeated_flags
from streamer.errors import FeedError, InputError, StateError, without_credentials


class _Sections(click.Group):
    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, command, rest = super().resolve_command(ctx, args)
        if command and not ctx.resilient_parsing:
            note_repeated_flags(command, click.Context(command, parent=ctx), rest)
        return name, command, rest

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, commands in _SECTIONS.items():
            with formatter.section(title):
                formatter.write_dl([(f"{c.name:<9}", c.get_short_help_str(66)) for c in commands])


_SECTIONS = {"Start": [running.demo, *setup.COMMANDS, running.run, running.feed]}
_SECTIONS |= {"Watch and control": [*control.COMMANDS, universe.universe, *state_files.COMMANDS]}
_SECTIONS |= {"Study": [*study.COMMANDS, *files.COMMANDS]}


@click.group(
    cls=_Sections,
    commands=[command for commands in _SECTIONS.values() for command in commands],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="portfolio-streamer", message="streamer %(version)s")
def streamer() -> None:
    """Online portfolio selection on live crypto markets.

    It trades on paper only, and publishes its orders on MQTT. `streamer demo` shows it at work.
    """


def main() -> None:
    # The arrays are small: BLAS threads would only spin, and cost memory.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")
    try:
        streamer(prog_name="streamer")
    except (InputError, StateError, FeedError, OSError) as error:
        logs = sys.modules.get("streamer.runtime.logs")
        if logs:
            logs.stderr.flush()  # so that the error comes last
        text = "".join(c if c.isprintable() else repr(c)[1:-1] for c in without_credentials(str(error)))
        click.echo(f"error: {text}", err=True)
        sys.exit(2 if isinstance(error, InputError) else 1)
