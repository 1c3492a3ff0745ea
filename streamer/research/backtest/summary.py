"""A finished backtest in figures and in words, for the terminal, for JSON and for the report."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from streamer.errors import InputError
from streamer.market.alerts import Alert, listing
from streamer.market.trust import State
from streamer.research.backtest import hindsight
from streamer.research.backtest.run import Backtest
from streamer.research.backtest.tally import Result
from streamer.scoring import lead
from streamer.settings import Band, Settings
from streamer.times import DAY, format_duration, rfc3339

TOO_SHORT = "a backtest needs prices in two periods or more; give it more, a wider span, or a shorter --period"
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
    benchmarks: dict[str, tuple[float, float | None, float | None, float | None, float]]
    """Each one's wealth, its three yearly figures and its drawdown."""
    dropped: dict[str, int]
    alerts: Sequence[tuple[int, Alert]]
    notes: Sequence[str]

    def as_json(self) -> dict[str, Any]:
        return {
            "periods": self.periods,
            "assets": len(self.settings.symbols),
            "period": format_duration(self.period) if self.period else None,
            "delay": self.settings.delay,
            "simulated": self.simulated,
            "results": [asdict(result) for result in self.results],
            "best_crp": self.results[0].best_crp,
            "buy_and_hold": self.buy_and_hold,
            "uniform": self.uniform,
            "dropped": self.dropped,
            "alerts": [{"time": rfc3339(time), "kind": a.kind, "message": a.message} for time, a in self.alerts],
            "notes": list(self.notes),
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
        """It leaves out the columns that say nothing: a few hours say nothing about a year."""
        yearly = self.period is not None and self.end - self.start >= _SHORTEST_YEARLY
        booked = [cost for cost in ("spread", "impact") if any(getattr(result, cost) for result in self.results)]
        costs = [] if self.settings.frictionless else ["fees", "slippage", *booked]

        def row(label: str, before: float, wealth: float, *figures: float | None) -> list[str]:
            annual, volatility, sharpe, drawdown = figures
            of_a_year = [_percent(annual), _percent(volatility), "-" if sharpe is None else f"{sharpe:.2f}"]
            return [label, figure(wealth), figure(before), *of_a_year * yearly, _percent(drawdown)]

        rows = [
            row(r.learner, r.wealth_before_costs, r.wealth, r.annual_return, r.volatility, r.sharpe, r.max_drawdown)
            + [figure(getattr(r, key)) for key in ("turnover", *costs, "regret")]
            for r in self.results
        ]
        for name, figures in self.benchmarks.items():
            rows.append(row(f"({name})", figures[0], *figures) + ["-"] * (len(costs) + 2))
        headings = ["Learner", "Wealth", "Before\ncosts", *["Annual\nreturn", "Annual\nvol.", "Sharpe"] * yearly]
        return [*headings, "Max\ndrawdown", "Turnover", *map(str.capitalize, costs), "Regret"], rows

    def footnotes(self) -> list[str]:
        first = self.results[0]
        best = f" The best constant rebalanced portfolio ends at {figure(first.best_crp)}." if first.best_crp else ""
        notes = [
            f"Wealth is final over initial. {terms(self.settings)}",
            f"The benchmarks, in brackets, pay no costs.{best}",
            "Regret is the best constant rebalanced portfolio's log wealth minus the learner's, before costs.",
            *(f"{r.learner} against {first.learner}: {worded(asdict(r))}." for r in self.results[1:]),
            *[lead.LIMIT] * (len(self.results) > 1),
        ]
        if stuck := [f"{r.learner} {r.stale_share:.1%}" for r in self.results if r.stale_share >= 0.001]:
            notes.append(
                f"Final equity in assets with no trusted price at the end, valued at their last: {', '.join(stuck)}."
            )
        if self.dropped:
            notes.append("Dropped prices: " + ", ".join(f"{n:,} {reason}" for reason, n in self.dropped.items()) + ".")
        return notes + [f"Alert at {self._when(time)}: {alert.message}" for time, alert in self.alerts]

    def _when(self, time: int) -> str:
        if not self.period:
            return f"row {time // DAY}"
        return rfc3339(time)[:10] if self.end - self.start >= _SHORTEST_YEARLY else rfc3339(time)


def summarise(run: Backtest) -> Summary:
    first, period = run.tallies[0], run.period
    if not first.rounds:
        raise InputError(TOO_SHORT)
    results = [tally.result(period is not None, len(run.tallies) - 1) for tally in run.tallies]
    start, end, engine, notes = first.points[0], first.points[-1], first.engine, list(run.notes)
    if len(first.assets) > hindsight.MOST_ASSETS:
        notes.append(
            f"the best CRP was skipped, as there are over {hindsight.MOST_ASSETS:,} assets; the regret is bracketed"
        )
    if doubtful := engine.market.named(State.DOUBT, State.ASIDE):
        notes.append(
            f"{listing(doubtful)}: still in doubt after a jump. The wealth has it at the lower price, and the other "
            "figures at the last trusted one. If it was swapped, neither is right: adjust its prices by the ratio"
        )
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
        benchmarks={
            name: (curve.wealth, *curve.yearly(first.rounds, first.years), curve.drawdown)
            for name, curve in first.benchmarks.items()
        },
        dropped=dict(run.dropped),
        alerts=run.alerts,
        notes=notes,
    )


def terms(settings: Settings, with_band: bool = True) -> str:
    paper = settings.paper
    when = f"{_counted(settings.delay, 'period')} after" if settings.delay else "at"
    fills = f"Orders fill {when} the close that they were decided on."
    if settings.frictionless:
        return f"Frictionless: no cost, band, rounding, price check or risk limit. {fills}"
    width = settings.rebalance.band
    band = (", the automatic band" if width == "auto" else f", a band of {width * 100:g}%") * with_band
    start = f"From {paper.cash:,.15g} in cash{' and the holdings' * bool(paper.holdings)}"
    return f"{start}, with a fee of {paper.fee * 100:g}%{band} and slippage of {paper.slippage * 100:g}%. {fills}"


def worded(figures: Mapping[str, Any]) -> str:
    """A lead, its verdict and its interval."""
    low, high = figures["lead_low"], figures["lead_high"]
    interval = "too few periods for an interval" if low is None else f"95% interval {low:+.3g} to {high:+.3g}"
    return f"{lead.verdict(low, high)}, with a lead of {figures['lead']:+.3g} in log wealth ({interval})"


def band_name(band: Band) -> str:
    return band if band == "auto" else f"{band:g}"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def figure(value: float | None) -> str:
    if value is None:
        return "-"
    if not math.isfinite(value):
        return "inf"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e7 else f"{value:.4g}"


def _percent(value: float | None) -> str:
    return "-" if value is None else f"{value:.1%}" if abs(value) < 100 else "over 10,000%"
