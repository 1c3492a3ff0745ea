"""A backtest as one self-contained page."""

from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamer.research.backtest import figures
from streamer.research.backtest.hindsight import MOST_ASSETS
from streamer.research.backtest.history import History
from streamer.research.backtest.regret_curve import regret_curve
from streamer.research.backtest.summary import Summary
from streamer.research.reports import page
from streamer.research.reports.notes import by_weight
from streamer.research.reports.presenting import Table
from streamer.research.reports.words import percent
from streamer.runtime.text import name_list
from streamer.times import DAY, HOUR, format_duration
from streamer.vectors import Vector

_MOST_DRAWN = 30
_MOST_FALLS = 5
_MOST_REGRET_LENGTHS = 60
_REGRET_WORK = 500_000_000  # in multiplications for each step of the solver
_FEW_ASSETS = 50  # below this, its time goes into passing over the rounds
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
    notes = by_weight(summary.notes)
    return page.render(
        "backtest",
        {"timed": timed, "runs": runs, "money_moved": summary.money_moved, "members": members},
        heading=escape(f"Backtest of {name_list(inputs)}"),
        badge="SIMULATED" if summary.simulated else "PAPER",
        title=escape(summary.title()),
        reading=escape(summary.reading["text"]),
        tables="".join(f'<div class="scroll">{page.table(*table)}</div>' for table in summary.tables()),
        headline=escape(summary.headline()),
        comparisons=page.tags("p", summary.comparisons()),
        warnings=page.tags("p", notes.warnings),
        causes=page.tags("li", summary.causes()),
        footnotes=page.tags("li", [*summary.footnotes(), *notes.remarks]),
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
    wealths = figures.last_sure(closes["wealth"], closes["sure"])
    rows = page.sampled(len(closes))
    deepest = np.maximum.reduceat(figures.drawdowns(wealths), np.append(0, rows[:-1] + 1))  # since the sample before
    return {
        "label": history.label,
        "x": page.axis(times[rows], timed),
        "unsure": _unsure_points(closes, timed),
        "drawdown": (-deepest).tolist(),
        "rolling": figures.rolling_returns(times, wealths, window)[rows].tolist() if window else None,
        "weights": _weight_areas(history.assets, history.weights[np.minimum(rows, len(closes) - 2)]),
        "regret": history.played.brackets(closes["scored"][rows].tolist(), history.allowed),
        "exact_regret": _exact_regret(history, timed),
        "months": _months(times, wealths),
        "contributions": _largest(history.contributions()),
        **{key: closes[key][rows].tolist() for key in _SERIES},
    }


def _exact_regret(history: History, timed: bool) -> dict[str, Any] | None:
    """The best mix is solved for at each length, so a large run gets fewer."""
    assets = len(history.assets)
    if history.played.ruined or assets > MOST_ASSETS:
        return None
    work_a_length = len(history.played) * assets * max(assets, _FEW_ASSETS) + assets**3
    curve = regret_curve(history, min(max(_REGRET_WORK // work_a_length, 1), _MOST_REGRET_LENGTHS))
    guarantees = None if np.isnan(curve.guarantees).all() else curve.guarantees.tolist()
    return {"x": page.axis(curve.times, timed), "regret": curve.regrets.tolist(), "guarantee": guarantees}


def _unsure_points(closes: NDArray[Any], timed: bool) -> dict[str, Any]:
    unsure = closes[~closes["sure"]]
    shown = unsure[page.sampled(len(unsure))]
    return {"x": page.axis(shown["time"], timed), "y": shown["wealth"].tolist()}


def _weight_areas(assets: Sequence[str], weights: Vector) -> list[tuple[str, list[float]]]:
    order = [int(index) for index in np.argsort(-weights.mean(axis=0), kind="stable") if weights[:, index].any()]
    areas = [(assets[index], weights[:, index]) for index in order[:_MOST_DRAWN]]
    rest = order[_MOST_DRAWN:]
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

    falls = figures.worst_falls(figures.last_sure(closes["wealth"], closes["sure"]), _MOST_FALLS)
    return ["Depth", "From", "Lowest", "Recovered"], [[percent(fall.depth), *map(when, fall[:3])] for fall in falls]


def _largest(gains: dict[str, float]) -> list[tuple[str, float]]:
    ranked = sorted(gains.items(), key=lambda gain: -abs(gain[1]))
    shown = ranked[:_MOST_DRAWN]
    rest = ranked[_MOST_DRAWN:]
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
            *summary.terms_by_portfolio(),
            "The portfolio is set to the learner's weights exactly, at every close.",
            *always,
        ]
    return [
        *summary.terms_by_portfolio(),
        "An order fills at prices known by its close. Unless a recording has the book, it fills in full and never "
        "moves the market, however large it is.",
        "Buys fill at the ask and sells at the bid, each moved against us by the slippage. Candles and trades have "
        "no spread, so there the slippage has to stand for it.",
        "A recording keeps the exchange's steps and minimum sizes. A price file has none.",
        *always,
    ]
