"""A league's standings for a terminal. A narrow one leaves out some columns."""

from typing import Any

from rich.console import Group
from rich.table import Table

from streamer.cli.common import moment, printable, table
from streamer.cli.status_view import problems
from streamer.runtime.text import money, percent
from streamer.scoring import lead

_WIDE = 120
_TEXTS = ("Portfolio", "Learner", "State", "So far")


def render(status: dict[str, Any], rows: list[dict[str, Any]], width: int) -> Group:
    parts: list[Any] = [*["SIMULATED prices", ""] * status["simulated"], ranking(rows, status["quote"], width), ""]
    for state in ("paused", "halted") * (width < _WIDE):
        if names := [row["name"] for row in rows if row["state"] == state]:
            parts.append(printable(f"{state.title()}: {', '.join(names)}"))
    parts.append(span(rows))
    if len(rows) > 1:
        parts.append(
            printable(f"A lead is over {rows[0]['name']}, after costs, in all the periods that the two share.")
        )
        if any(map(_edge, rows)):
            parts.append("Detectable is the smallest steady edge that would have had a verdict by now.")
        parts.append(lead.LIMIT)
    return Group(*parts, *problems(status))


def span(rows: list[dict[str, Any]]) -> str:
    shared = next((row["span"] for row in rows if row.get("span")), None)
    if not shared:
        return "There are no returns to compare yet."
    text = f"Returns are all from {moment(shared['since'])} to {moment(shared['until'])} UTC."
    return text + " One with none has just joined, or missed the last close." * (not all(row["span"] for row in rows))


def ranking(rows: list[dict[str, Any]], quote: str, width: int) -> Table:
    ranked = sorted(rows, key=lambda row: -row["span"]["return"] if row.get("span") else 2)
    cells = [_cells(row, quote) for row in ranked]
    left_out = ("Learner", "State", "Periods", "95% interval") * (width < _WIDE)
    headings = [name for name in cells[0] if name not in left_out and any(line[name] for line in cells)]
    left = [index for index, name in enumerate(headings) if name in _TEXTS]
    return table(headings, [[line[name] for name in headings] for line in cells], left)


def _cells(row: dict[str, Any], quote: str) -> dict[str, str]:
    middle, low, high = (
        "" if row[key] is None else percent(lead.as_share(row[key])) for key in ("lead", "lead_low", "lead_high")
    )
    return {
        "Portfolio": row["name"],
        "Learner": row["learner"],
        "State": row["state"],
        f"Equity, {quote}": money(row["equity"], beside=row["equity"]),
        "Return": percent(row["span"]["return"]) if row.get("span") else "-",
        "Lead": middle,
        "Periods": f"{row['shared_periods']:,}" if middle else "",
        "95% interval": low and f"{low} to {high}",
        "So far": row["verdict"] or "the baseline",
        "Detectable": _edge(row),
    }


def _edge(row: dict[str, Any]) -> str:
    edge = row.get("detectable_edge")
    return lead.edge_in_words(edge) if edge and row["lead_low"] <= 0 <= row["lead_high"] else ""
