"""What the results of a backtest and of a sweep share: text, a table in a notebook, and a page."""

import os
from html import escape
from typing import Any, NamedTuple

from streamer.errors import InputError
from streamer.research import outputs
from streamer.research.reports import page
from streamer.research.reports.words import counted

_IN_THE_REPORT = "report(path) writes them all"

Table = tuple[list[str], list[list[str]]]
"""Its headings and its rows."""
Part = str | Table


class Layout(NamedTuple):
    """The answer comes first, then what changed it, and then the rest or only a count of it."""

    warnings: list[str]
    answer: list[Part]
    causes: list[str]
    details: list[str]
    alerts: list[str]


class Presented:
    summary: dict[str, Any]
    """The object that the command prints with `--json`."""

    def layout(self) -> Layout:
        raise NotImplementedError

    def parts(self, details: bool, how_to_see_them: str) -> list[Part]:
        """Returns its paragraphs and tables."""
        layout = self.layout()
        parts = [*layout.warnings, *layout.answer, "", *_listed(layout.causes), ""]
        if details:
            return [*parts, *_listed([*layout.details, *layout.alerts])]
        rest = counted(len(layout.details), "more note")
        if layout.alerts:
            rest += f" and {counted(len(layout.alerts), 'alert')}"
        return [*parts, f"{rest}: {how_to_see_them}."]

    def html(self) -> str:
        raise NotImplementedError

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained page of charts."""
        try:
            outputs.path_of("path", path).write_text(self.html(), "utf-8")
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from None

    def _repr_html_(self) -> str:
        parts = self.parts(False, _IN_THE_REPORT)
        return "".join(
            f"<p>{escape(part)}</p>" if isinstance(part, str) else page.table(*part) for part in parts if part
        )

    def __repr__(self) -> str:
        lines = []
        for part in self.parts(False, _IN_THE_REPORT):
            if isinstance(part, str):
                lines.append(part)
                continue
            rows = [[heading.replace("\n", " ") for heading in part[0]], *part[1]]
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            lines += ["  ".join(map(str.rjust, row, widths)) for row in rows]
        return "\n".join(lines)


def _listed(lines: list[str]) -> list[str]:
    return [f"- {line}" for line in lines]
