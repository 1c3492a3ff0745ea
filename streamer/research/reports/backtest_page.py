"""A backtest as one self-contained page."""

from collections.abc import Sequence
from html import escape
from typing import Any

import msgspec
import numpy as np

from streamer.research.backtest import figures
from streamer.research.backtest.history import History
from streamer.research.backtest.summary import Summary
from streamer.research.reports import page
from streamer.research.reports.presenting import Table
from streamer.research.reports.words import percent, split_notes, terms
from streamer.runtime.text import name_list
from streamer.times import DAY, HOUR, format_duration
from streamer.vectors import Vector

_MOST_ASSETS = 30
_MOST_FALLS = 5
_WINDOWS = (365 * DAY, 90 * DAY, 30 * DAY, 7 * DAY, DAY, HOUR)
_SERIES = ("wealth", "buy_and_hold", "uniform", "equity", "paid_in", "fees", "slippage")


def render(summary: Summary, histories: Sequence[History], inputs: Sequence[str]) -> str:
    timed = summary.period is not None
    span = summary.end - summary.start
    window = next((window for window in _WINDOWS if (summary.period or DAY) < window <= span / 4), None)
    runs = [
        _run(h, timed, window) | {"final_regret": r.regret} for h, r in zip(histories, summary.results, strict=True)
    ]
    members = [(s, *page.axis([joined, left or summary.end], timed)) for s, joined, left in summary.membership.spells]
    warnings, notes = split_notes(summary.notes)
    return page.render(
        "backtest",
        {"timed": timed, "runs": runs, "money_moved": summary.money_moved, "members": members},
        heading=escape(f"Backtest of {name_list(inputs)}"),
        badge="SIMULATED" if summary.simulated else "PAPER",
        title=escape(summary.title()),
        reading=escape(summary.reading["text"]),
        tables="".join(f'<div class="scroll">{page.table(*table)}</div>' for table in summary.tables()),
        warnings=page.tags("p", warnings),
        footnotes=page.tags("li", [*summary.footnotes(), *notes]),
        alerts=page.tags("li", summary.alert_lines()),
        window=_window_in_words(window, timed),
        falls="".join(f'<div class="scroll falls">{page.table(*_falls(summary, h))}</div>' for h in histories),
        assumptions=page.tags("li", _assumptions(summary)),
    )


def _window_in_words(window: int | None, timed: bool) -> str:
    if not window:
        return ""
    return format_duration(window) if timed else f"{window // DAY} rows"


def _run(history: History, timed: bool, window: int | None) -> dict[str, Any]:
    closes = history.to_the_end()
    times = closes["time"]
    wealths = closes["wealth"]
    rows = page.sampled(len(closes))
    deepest = np.maximum.reduceat(figures.drawdowns(wealths), np.append(0, rows[:-1] + 1))  # since the sample before
    return {
        "label": history.label,
        "x": page.axis(times[rows], timed),
        "drawdown": (-deepest).tolist(),
        "rolling": figures.rolling_returns(times, wealths, window)[rows].tolist() if window else None,
        "weights": _weight_areas(history.assets, history.weights[np.minimum(rows, len(closes) - 2)]),
        "regret": history.played.brackets(closes["rounds"][rows].tolist(), history.allowed),
        "months": _months(times, wealths),
        "contributions": _largest(history.contributions()),
        **{key: closes[key][rows].tolist() for key in _SERIES},
    }


def _weight_areas(assets: Sequence[str], weights: Vector) -> list[tuple[str, list[float]]]:
    order = [int(index) for index in np.argsort(-weights.mean(axis=0), kind="stable") if weights[:, index].any()]
    areas = [(assets[index], weights[:, index]) for index in order[:_MOST_ASSETS]]
    rest = order[_MOST_ASSETS:]
    if rest:
        areas.append((f"{len(rest)} others", weights[:, rest].sum(axis=1)))
    areas.append(("cash", np.maximum(1 - weights.sum(axis=1), 0)))
    return [(name, values.round(5).tolist()) for name, values in areas]


def _months(times: Vector, wealths: Vector) -> list[tuple[str, float]]:
    """A close at midnight belongs to the month that it ends."""
    months = (times - 1).astype("datetime64[ns]").astype("datetime64[M]")
    last = np.append(months[1:] != months[:-1], True)
    return list(zip(months[last].astype(str).tolist(), figures.returns(wealths[last]).tolist(), strict=True))


def _falls(summary: Summary, history: History) -> Table:
    closes = history.to_the_end()

    def when(row: int | None) -> str:
        return "not yet" if row is None else summary.when(int(closes["time"][row]))

    falls = figures.worst_falls(closes["wealth"], _MOST_FALLS)
    return ["Depth", "From", "Lowest", "Recovered"], [[percent(fall.depth), *map(when, fall[:3])] for fall in falls]


def _largest(gains: dict[str, float]) -> list[tuple[str, float]]:
    ranked = sorted(gains.items(), key=lambda gain: -abs(gain[1]))
    shown = ranked[:_MOST_ASSETS]
    rest = ranked[_MOST_ASSETS:]
    if rest:
        shown.append((f"{len(rest)} others", sum(gain for _, gain in rest)))
    return sorted(shown, key=lambda gain: -gain[1])


def _assumptions(summary: Summary) -> list[str]:
    always = [
        "An asset with no price in a period keeps its last one. Unless --ended or --events says otherwise, one that "
        "never returns stays valued at that price, though nobody could have sold it there.",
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
        "A recording keeps the exchange's steps and minimum sizes. A price file has none.",
        f"Risk limits: {', '.join(limits) or 'none'}.",
        *always,
    ]
