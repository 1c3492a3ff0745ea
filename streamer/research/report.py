"""A backtest as one self-contained page."""

from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from string import Template
from typing import Any

import msgspec
import numpy as np

from streamer.market.alerts import listing
from streamer.messages import encode
from streamer.research.summary import Summary
from streamer.research.tally import Tally
from streamer.times import DAY, rfc3339
from streamer.web.charts import STATIC, plotly_script

_MOST_BANDS = 30


def render(summary: Summary, tallies: Sequence[Tally], inputs: Sequence[str]) -> str:
    here, timed = Path(__file__).parent, summary.period is not None
    headings, rows = summary.table()
    runs = [{**_run(t, timed), "final_regret": r.regret} for t, r in zip(tallies, summary.results, strict=True)]
    data = encode({"timed": timed, "runs": runs})
    return Template((here / "report.html").read_text("utf-8")).substitute(
        inputs=escape(listing(inputs)),
        badge="SIMULATED" if summary.simulated else "PAPER",
        title=escape(summary.title()),
        headings=_tags("th", headings),
        rows="".join(f"<tr>{_tags('td', row)}</tr>" for row in rows),
        footnotes=_tags("li", summary.footnotes()),
        assumptions=_tags("li", _assumptions(summary)),
        data=data.decode().replace("<", "\\u003c"),
        theme=(STATIC / "theme.css").read_text("utf-8"),
        plotly=plotly_script().read_text("utf-8"),
        scripts=(STATIC / "charts.js").read_text("utf-8") + (here / "report.js").read_text("utf-8"),
    )


def _tags(tag: str, texts: Iterable[str]) -> str:
    return "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts)


def _run(tally: Tally, timed: bool) -> dict[str, Any]:
    points = tally.points
    series = {key: [getattr(point, key) for point in points] for key in ("wealth", "buy_and_hold", "uniform", "fees")}
    weights = np.array([point.weights for point in points])
    peaks = weights.max(axis=0)
    order = [int(index) for index in np.argsort(-weights.mean(axis=0), kind="stable") if peaks[index] > 0]
    bands = [(tally.assets[index], weights[:, index]) for index in order[:_MOST_BANDS]]
    if rest := order[_MOST_BANDS:]:
        bands.append((f"{len(rest)} others", weights[:, rest].sum(axis=1)))
    bands.append(("cash", np.maximum(1 - weights.sum(axis=1), 0)))
    return {
        "label": tally.label,
        "x": [rfc3339(point.time) if timed else point.time // DAY for point in points],
        "drawdown": [-point.drawdown for point in points],
        "weights": [(name, values.round(5).tolist()) for name, values in bands],
        "regret": tally.regret_curves(),
        **series,
    }


def _assumptions(summary: Summary) -> list[str]:
    always = [
        "An asset with no price in a period keeps its last one. One that never returns stays valued at that price, "
        "though nobody could have sold it there.",
        "The assets are the ones you gave. If they were chosen with hindsight, every figure here is flattered.",
        "The Sharpe ratio takes the risk-free rate as zero. Turnover is one-way, in multiples of the portfolio.",
    ]
    if summary.settings.frictionless:
        return [summary.costs(), "The portfolio is set to the learner's weights exactly, at every close.", *always]
    limits = [f"{name} = {value:g}" for name, value in msgspec.structs.asdict(summary.settings.risk).items() if value]
    return [
        summary.costs(),
        "An order is decided at a period's close and fills at once and in full, at prices known by then. "
        "It never moves the market, however large it is.",
        "Buys fill at the ask and sells at the bid, each moved against us by the slippage. Candles and trades have "
        "no spread, so there the slippage has to stand for it.",
        "A recording keeps the venue's steps and minimum sizes. A price file has none.",
        f"Risk limits: {', '.join(limits) or 'none'}.",
        *always,
    ]
