"""A finished backtest in figures and in words, for the terminal, for JSON and for the report."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from streamer.errors import InputError
from streamer.market.alerts import Alert
from streamer.research.tally import Result, Tally
from streamer.settings import Settings
from streamer.times import DAY, format_duration, rfc3339

_SHORTEST_YEARLY = 30 * DAY


@dataclass(frozen=True)
class Summary:
    settings: Settings
    simulated: bool
    periods: int
    period: int | None
    """None for a file with no times."""
    start: int
    end: int
    results: list[Result]
    buy_and_hold: float
    uniform: float
    dropped: dict[str, int]
    alerts: Sequence[tuple[int, Alert]]

    def as_json(self) -> dict[str, Any]:
        return {
            "periods": self.periods,
            "assets": len(self.settings.symbols),
            "period": format_duration(self.period) if self.period else None,
            "simulated": self.simulated,
            "results": [asdict(result) for result in self.results],
            "best_crp": self.results[0].best_crp,
            "buy_and_hold": self.buy_and_hold,
            "uniform": self.uniform,
            "dropped": self.dropped,
            "alerts": [{"time": rfc3339(time), "kind": a.kind, "message": a.message} for time, a in self.alerts],
        }

    def title(self) -> str:
        span = (
            f" of {format_duration(self.period)}, {self._when(self.start)} to {self._when(self.end)}"
            if self.period
            else ""
        )
        label = "SIMULATED prices: " if self.simulated else ""
        return f"{label}{_counted(len(self.settings.symbols), 'asset')}, {_counted(self.periods, 'period')}{span}"

    def table(self) -> tuple[list[str], list[list[str]]]:
        headings = ["Learner", "Wealth", "Annual\nreturn", "Annual\nvol.", "Sharpe", "Max\ndrawdown"]
        yearly = self.end - self.start >= _SHORTEST_YEARLY  # a few hours say nothing about a year
        rows = [
            [
                result.learner,
                _figure(result.wealth),
                _percent(result.annual_return if yearly else None),
                _percent(result.volatility),
                "-" if result.sharpe is None or not yearly else f"{result.sharpe:.2f}",
                _percent(result.max_drawdown),
                *map(_figure, (result.turnover, result.fees, result.regret)),
            ]
            for result in self.results
        ]
        return [*headings, "Turnover", "Fees", "Regret"], rows

    def costs(self) -> str:
        paper = self.settings.paper
        if self.settings.frictionless:
            return "Frictionless: no cost, band, rounding, price check or risk limit."
        return (
            f"From {paper.cash:,.15g} in cash, with a fee of {paper.fee * 100:g}%, slippage of "
            f"{paper.slippage * 100:g}% and a band of {self.settings.rebalance.band * 100:g}%."
        )

    def footnotes(self) -> list[str]:
        first = self.results[0]
        best = f", best constant rebalanced portfolio {_figure(first.best_crp)}" if first.best_crp else ""
        notes = [
            f"Wealth is final over initial. {self.costs()}",
            f"With no costs: buy-and-hold {_figure(self.buy_and_hold)}, uniform {_figure(self.uniform)}{best}.",
            "Regret is that best portfolio's log wealth minus the learner's, before costs.",
        ]
        if stuck := [f"{r.learner} {r.stale_share:.1%}" for r in self.results if r.stale_share >= 0.001]:
            notes.append(
                f"Final equity in assets that had no price at the end, valued at their last: {', '.join(stuck)}."
            )
        if self.dropped:
            notes.append("Dropped prices: " + ", ".join(f"{n:,} {reason}" for reason, n in self.dropped.items()) + ".")
        return notes + [f"Alert at {self._when(time)}: {alert.message}" for time, alert in self.alerts]

    def _when(self, time: int) -> str:
        if not self.period:
            return f"row {time // DAY}"
        return rfc3339(time)[:10] if self.end - self.start >= _SHORTEST_YEARLY else rfc3339(time)


def summarise(
    tallies: Sequence[Tally],
    period: int | None,
    dropped: Mapping[str, int],
    alerts: Sequence[tuple[int, Alert]],
) -> Summary:
    first = tallies[0]
    if not first.rounds:
        raise InputError("a backtest needs prices in two periods or more; give it more, or a shorter --period")
    results = [tally.result(period) for tally in tallies]
    start, end, engine = first.points[0], first.points[-1], first.engine
    return Summary(
        settings=engine.settings,
        simulated=bool(engine.simulated),
        periods=first.rounds,
        period=period,
        start=start.time,
        end=end.time,
        results=results,
        buy_and_hold=end.buy_and_hold,
        uniform=end.uniform,
        dropped=dict(dropped),
        alerts=alerts,
    )


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _figure(value: float) -> str:
    if not math.isfinite(value):
        return "inf"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e7 else f"{value:.4g}"


def _percent(value: float | None) -> str:
    return "-" if value is None else f"{value:.1%}" if abs(value) < 100 else f"{value * 100:.2g}%"
