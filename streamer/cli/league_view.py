"""A league's standings for a terminal. A narrow one leaves out some columns."""

from typing import Any

from rich.console import Group
from rich.table import Table

from streamer.cli.common import printable, table
from streamer.cli.status_view import problems, state_of
from streamer.live.status import league_words
from streamer.runtime.text import money, percent

_WIDE = 120
_ONLY_IF_WIDE = ("Learner", "State", "Lead", "Periods", "95% interval")
_TEXTS = ("Portfolio", "Learner", "State", "Verdict")


def render(status: dict[str, Any], rows: list[dict[str, Any]], width: int) -> Group:
    parts: list[Any] = []
    if status["simulated"]:
        parts += ["SIMULATED prices", ""]
    parts += [ranking(rows, status["quote"], width), ""]
    if width < _WIDE:
        parts += _not_running(rows)
    parts.append(league_words.span_words(rows))
    if len(rows) > 1:
        parts += map(printable, league_words.explanation(rows[0]["name"]))
    return Group(*parts, *problems(status))


def ranking(rows: list[dict[str, Any]], quote: str, width: int) -> Table:
    lines = [_cells(row, rows[0], quote) for row in league_words.ranked(rows)]
    headings = [heading for heading in lines[0] if any(line[heading] for line in lines)]
    if width < _WIDE:
        headings = [heading for heading in headings if heading not in _ONLY_IF_WIDE]
    left = [index for index, heading in enumerate(headings) if heading in _TEXTS]
    return table(headings, [[line[heading] for heading in headings] for line in lines], left)


def _not_running(rows: list[dict[str, Any]]) -> list[str]:
    names_by_state: dict[str, list[str]] = {}
    for row in rows:
        if row["state"] in ("paused", "halted"):
            names_by_state.setdefault(state_of(row), []).append(row["name"])
    return [printable(f"{state.capitalize()}: {', '.join(names)}") for state, names in names_by_state.items()]


def _cells(row: dict[str, Any], baseline: dict[str, Any], quote: str) -> dict[str, str]:
    words = league_words.row_words(row, baseline)
    return {
        "Portfolio": row["name"],
        "Learner": row["learner"],
        "State": state_of(row),
        f"Equity, {quote}": money(row["equity"], beside=row["equity"]),
        "Return": percent(row["span"]["return"]) if row.get("span") else "-",
        "Lead": words["lead"],
        "Periods": f"{row['shared_periods']:,}" if words["lead"] else "",
        "95% interval": words["interval"],
        "Verdict": words["sentence"],
    }
