"""A league's ranking and verdicts as a holder reads them, the same in the terminal and on the dashboard."""

from typing import Any

from streamer.runtime.text import name_list, percent
from streamer.scoring import lead

_LEVEL = 0.00005
"""A lead below this rounds to 0.00%."""
_LARGEST_USEFUL_EDGE = 1.0


def ranked(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Best return first. Those that have none come last."""
    with_return = sorted((row for row in rows if row.get("span")), key=lambda row: -row["span"]["return"])
    return with_return + [row for row in rows if not row.get("span")]


def row_words(row: dict[str, Any], baseline: dict[str, Any]) -> dict[str, str]:
    if row["lead"] is None:
        return {"lead": "", "interval": "", "sentence": "the baseline", "edge": ""}
    interval = ""
    if row["lead_low"] is not None:
        interval = f"{_as_percent(row['lead_low'])} to {_as_percent(row['lead_high'])}"
    return {
        "lead": _as_percent(row["lead"]),
        "interval": interval,
        "sentence": _sentence(row, baseline),
        "edge": _edge(row),
    }


def span_words(rows: list[dict[str, Any]]) -> str:
    span = next((row["span"] for row in rows if row.get("span")), None)
    if not span:
        return "There are no returns to compare yet."
    since, until = (span[end][:19].replace("T", " ") for end in ("since", "until"))
    text = f"Returns are all from {since} to {until} UTC."
    if not all(row["span"] for row in rows):
        text += " One with none has just joined, or missed the last close."
    unsure = [row["name"] for row in rows if not row.get("sure", True)]
    if unsure:
        text += f" The value of {name_list(unsure)} is unsure now, and makes no return or lead."
    began_empty = [row["name"] for row in rows if row.get("display", {}).get("began_empty")]
    if 0 < len(began_empty) < len(rows):
        text += f" {name_list(began_empty)} began with no money, and so earned nothing before a first payment."
    return text


def explanation(baseline: str) -> list[str]:
    return [
        f"A lead is over {baseline}, after costs, in all the periods that the two share.",
        "The verdict asks only whether luck could explain that lead. A loss is as real either way.",
        lead.LIMIT,
    ]


def _sentence(row: dict[str, Any], baseline: dict[str, Any]) -> str:
    if not row["shared_periods"]:
        return "not compared yet"
    share = lead.as_share(row["lead"])
    if abs(share) < _LEVEL:
        return "level so far"
    gap = f"{_size(share)} {'ahead' if share > 0 else 'behind'}"
    if lead.verdict(row["lead_low"], row["lead_high"]) in ("ahead", "behind"):
        luck = "unlikely to be chance"
    else:
        luck = "that could still be chance"
    recent = _recent_gap(row, baseline)
    if abs(recent) >= _LEVEL and (recent > 0) != (share > 0):
        lately = "ahead" if recent > 0 else "behind"
        return f"{lately} lately, but {gap} over all {row['shared_periods']:,} periods; {luck}"
    return f"{gap} so far; {luck}"


def _recent_gap(row: dict[str, Any], baseline: dict[str, Any]) -> float:
    """The gap in the span of the returns, which a newcomer can make much shorter than the lead's."""
    if not (row.get("span") and baseline.get("span")):
        return 0.0
    return float(row["span"]["return"] - baseline["span"]["return"])


def _edge(row: dict[str, Any]) -> str:
    edge = row.get("detectable_edge")
    if not edge or lead.as_share(edge) > _LARGEST_USEFUL_EDGE or not row["lead_low"] <= 0 <= row["lead_high"]:
        return ""
    return f"an edge of {lead.edge_in_words(edge)} would have shown"


def _size(share: float) -> str:
    if abs(share) < 0.01 or -1 < share < -0.99:
        return f"{abs(share):.2%}"
    return f"{abs(share):.1%}" if abs(share) < 0.1 else f"{abs(share):,.0%}"


def _as_percent(log_lead: float) -> str:
    return percent(lead.as_share(log_lead))
