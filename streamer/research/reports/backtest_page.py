"""A backtest as one self-contained page."""

from collections.abc import Sequence
from html import escape
from typing import Any

import msgspec
import numpy as np

from streamer.market.alerts import listing
from streamer.research.backtest.summary import Summary, terms
from streamer.research.backtest.tally import Tally
from streamer.research.reports import page
from streamer.times import DAY, rfc3339

_MOST_BANDS = 30


def render(summary: Summary, tallies: Sequence[Tally], inputs: Sequence[str]) -> str:
    timed = summary.period is not None
    runs = [{**_run(t, timed), "final_regret": r.regret} for t, r in zip(tallies, summary.results, strict=True)]
    return page.render(
        "backtest",
        {"timed": timed, "runs": runs},
        heading=escape(f"Backtest of {listing(inputs)}"),
        badge="SIMULATED" if summary.simulated else "PAPER",
        title=escape(summary.title()),
        table=page.table(*summary.table()),
        footnotes=page.tags("li", [*summary.footnotes(), *summary.notes]),
        assumptions=page.tags("li", _assumptions(summary)),
    )


def _run(tally: Tally, timed: bool) -> dict[str, Any]:
    points = tally.points
    series = {
        key: [getattr(point, key) for point in points]
        for key in ("wealth", "buy_and_hold", "uniform", "fees", "slippage")
    }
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
        "regret": tally.played.brackets([point.rounds for point in points]),
        "months": [
            (rfc3339(end - 1)[:7], wealth / before - 1 if before else None)
            for (end, wealth), before in zip(tally.months.items(), [1.0, *tally.months.values()], strict=False)
        ],
        "contributions": _largest(tally.contributions()),
        **series,
    }


def _largest(gains: dict[str, float]) -> list[tuple[str, float]]:
    ranked = sorted(gains.items(), key=lambda gain: -abs(gain[1]))
    rest = [(f"{len(ranked) - _MOST_BANDS} others", sum(gain for _, gain in ranked[_MOST_BANDS:]))]
    return sorted(ranked[:_MOST_BANDS] + rest * (len(ranked) > _MOST_BANDS), key=lambda gain: -gain[1])


def _assumptions(summary: Summary) -> list[str]:
    always = [
        "An asset with no price in a period keeps its last one. One that never returns stays valued at that price, "
        "though nobody could have sold it there.",
        "The assets are the ones you gave. If they were chosen with hindsight, every figure here is flattered.",
        "The Sharpe ratio takes the risk-free rate as zero. Turnover is one-way, in multiples of the portfolio.",
    ]
    if summary.settings.frictionless:
        return [
            terms(summary.settings),
            "The portfolio is set to the learner's weights exactly, at every close.",
            *always,
        ]
    limits = [f"{name} = {value:g}" for name, value in msgspec.structs.asdict(summary.settings.risk).items() if value]
    return [
        terms(summary.settings),
        "An order fills at prices known by its close. Unless a recording has the book, it fills in full and never "
        "moves the market, however large it is.",
        "Buys fill at the ask and sells at the bid, each moved against us by the slippage. Candles and trades have "
        "no spread, so there the slippage has to stand for it.",
        "A recording keeps the venue's steps and minimum sizes. A price file has none.",
        f"Risk limits: {', '.join(limits) or 'none'}.",
        *always,
    ]
