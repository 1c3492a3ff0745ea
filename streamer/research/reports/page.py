"""The frame of a report, and its tables."""

from collections.abc import Iterable
from html import escape
from pathlib import Path
from string import Template

import numpy as np
from numpy.typing import NDArray

from streamer.messages import encode
from streamer.times import DAY, rfc3339
from streamer.web.charts import STATIC, plotly_script

_MOST_POINTS = 1500


def render(name: str, data: object, **parts: str) -> str:
    """The cards of `name`.html, drawn by `name`.js from `data`. `parts` are HTML."""
    here = Path(__file__).parent
    return Template((here / "page.html").read_text("utf-8")).substitute(
        parts,
        cards=Template((here / f"{name}.html").read_text("utf-8")).substitute(parts),
        data=encode(data).decode().replace("<", "\\u003c"),
        theme=(STATIC / "theme.css").read_text("utf-8"),
        plotly=plotly_script().read_text("utf-8"),
        scripts=(STATIC / "charts.js").read_text("utf-8") + (here / f"{name}.js").read_text("utf-8"),
    )


def sampled(count: int) -> NDArray[np.int64]:
    """Enough of `count` rows to draw, with the first and the last."""
    return np.linspace(0, count - 1, min(count, _MOST_POINTS)).round().astype(np.int64)


def axis(times: Iterable[int], timed: bool) -> list[str | int]:
    return [rfc3339(int(time)) if timed else int(time) // DAY for time in times]


def table(headings: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    body = "".join(f"<tr>{tags('td', row)}</tr>" for row in rows)
    return f"<table><thead><tr>{tags('th', headings)}</tr></thead><tbody>{body}</tbody></table>"


def tags(tag: str, texts: Iterable[str]) -> str:
    return "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts)
