"""What the results of a backtest and of a sweep share: text, a table in a notebook, and a page."""

import os
from html import escape
from typing import Any

from streamer.errors import InputError
from streamer.research import outputs
from streamer.research.reports import page
from streamer.research.reports.words import split_notes

Table = tuple[list[str], list[list[str]]]
"""Its headings and its rows."""


class Presented:
    summary: dict[str, Any]
    """The object that the command prints with `--json`."""

    def parts(self) -> list[str | Table]:
        """Its paragraphs and tables."""
        raise NotImplementedError

    def html(self) -> str:
        raise NotImplementedError

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained page of charts."""
        try:
            outputs.path_of("path", path).write_text(self.html(), "utf-8")
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from None

    def _parts_with_notes(self) -> list[str | Table]:
        warnings, notes = split_notes(self.summary["notes"])
        return [*warnings, *self.parts(), *notes]

    def _repr_html_(self) -> str:
        parts = self._parts_with_notes()
        return "".join(
            f"<p>{escape(part)}</p>" if isinstance(part, str) else page.table(*part) for part in parts if part
        )

    def __repr__(self) -> str:
        lines = []
        for part in self._parts_with_notes():
            if isinstance(part, str):
                lines.append(part)
                continue
            rows = [[heading.replace("\n", " ") for heading in part[0]], *part[1]]
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            lines += ["  ".join(map(str.rjust, row, widths)) for row in rows]
        return "\n".join(lines)
