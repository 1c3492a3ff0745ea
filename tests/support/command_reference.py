"""Writes docs/commands.md from the argument parser: `python -m tests.support.command_reference`."""

import inspect
from collections import defaultdict

import click

from streamer import cli
from tests.support.needs import ROOT

PAGE = ROOT / "docs/commands.md"
_OPENING = """\
# Commands

<!-- Generated from --help. To update it: python -m tests.support.command_reference -->

`streamer COMMAND --help` prints the same for one command, and `streamer --version` the version. A command exits with
0 on success, 2 for bad usage, config or input, and 1 otherwise.
"""


def _row(*cells):
    return "| " + " | ".join(" ".join(cell.replace("|", r"\|").split()) for cell in cells) + " |"


def _table(headings, rows):
    return "\n".join([_row(*headings), "|---" * len(headings) + "|", *(_row(*row) for row in rows)]) + "\n"


def _described(command):
    paragraphs = (paragraph.partition(": ") for paragraph in inspect.cleandoc(command.help).split("\n\n"))
    return " ".join(
        f"{lead}: `{rest}`." if rest.startswith(("streamer ", "eval ", "--")) else lead + colon + rest
        for lead, colon, rest in paragraphs
    )


def render():
    commands, flags = [], defaultdict(list)
    for section in cli._SECTIONS.values():
        for command in section:
            context = click.Context(command)
            usage = " ".join([command.name, *command.collect_usage_pieces(context)[1:]])
            options = [option for option in command.params if isinstance(option, click.Option)]
            commands.append((f"`{usage}`", _described(command), " ".join(f"`{option.opts[0]}`" for option in options)))
            for option in options:
                flags[option.get_help_record(context)].append(command.name)
    rows = [(f"`{flag}`", _users(names), text) for (flag, text), names in flags.items()]
    tables = _table(["Command", "Does", "Flags"], commands), _table(["Flag", "Of", "Meaning"], rows)
    return "\n".join([_OPENING, tables[0], "## Flags\n", tables[1]])


def _users(names):
    return ", ".join(names) if len(names) <= 4 else "any that lists it"


if __name__ == "__main__":
    PAGE.write_text(render(), "utf-8")
