"""A finished backtest in figures and in words, for the terminal, for JSON and for the report."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from streamer.alerts import Alert
from streamer.errors import InputError
from streamer.market.trust import State
from streamer.research.backtest import hindsight
from streamer.research.backtest.figures import Figures, exp
from streamer.research.backtest.history import Result
from streamer.research.backtest.membership import Membership
from streamer.research.backtest.run import Backtest
from streamer.research.reports import words
from streamer.research.reports.presenting import Table
from streamer.research.reports.words import counted, figure, percent, returned
from streamer.runtime.text import money, name_list
from streamer.scoring import lead
from streamer.settings import Settings
from streamer.times import DAY, format_duration, rfc3339

TOO_SHORT = "a backtest needs prices in two periods or more; give it more, a wider span, or a shorter --period"


@dataclass(frozen=True)
class Summary:
    settings: Settings
    reading: dict[str, Any]
    simulated: bool
    periods: int
    assets: int
    period: int | None
    """None for a file with no times."""
    start: int
    end: int
    results: list[Result]
    benchmarks: dict[str, Figures]
    membership: Membership
    money_moved: bool
    had_uninvestable: bool
    taken_over: float | None
    """The value of an account that had begun before the run did."""
    dropped: dict[str, int]
    alerts: Sequence[tuple[int, Alert]]
    is_replay: bool
    notes: Sequence[str]

    def as_json(self) -> dict[str, Any]:
        return {
            "reading": self.reading,
            "periods": self.periods,
            "assets": self.assets,
            "period": format_duration(self.period) if self.period else None,
            "delay": self.settings.delay,
            "simulated": self.simulated,
            "results": [asdict(result) for result in self.results],
            "best_crp": self.results[0].best_crp,
            "buy_and_hold": self.benchmarks["buy-and-hold"].wealth,
            "uniform": self.benchmarks["uniform"].wealth,
            "members": [
                {"symbol": symbol, "joined": rfc3339(joined), "left": left and rfc3339(left)}
                for symbol, joined, left in self.membership.spells
            ],
            "dropped": self.dropped,
            "alerts": [{"time": rfc3339(time), "kind": a.kind, "message": self._worded(a)} for time, a in self.alerts],
            "notes": list(self.notes),
        }

    @property
    def span(self) -> int | None:
        return self.end - self.start if self.period else None

    def when(self, time: int) -> str:
        return words.moment(time, self.span)

    def title(self) -> str:
        even = self.period and self.period < 28 * DAY  # months differ, and the reading names them
        length = f" of {format_duration(self.period or 0)}" if even else ""
        span = self.period and f"{length}, {self.when(self.start)} to {self.when(self.end)}"
        label = "SIMULATED prices: " if self.simulated else ""
        return f"{label}{counted(self.assets, 'asset')}, {counted(self.periods, 'period')}{span or ''}"

    def tables(self) -> list[Table]:
        return [self._returns(), *[self._money()] * self.money_moved, self._trading()]

    def footnotes(self) -> list[str]:
        first = self.results[0]
        start = "" if self.taken_over is None else f"an account worth {money(self.taken_over)}"
        notes = [
            words.terms(self.settings, start=start),
            *self._of_the_list(),
            *["Returns leave out the money that was paid in or out."] * self.money_moved,
            "The benchmarks, in brackets, pay no costs.",
            "The frictionless return is of the learner's exact weights, for free. The account pays costs, but also "
            "drifts within its band, and that can gain or lose more than the costs.",
            self._of_the_regret(),
            *(f"{r.learner} against {first.learner}: {words.verdict(asdict(r), self.span)}." for r in self.results[1:]),
            *[lead.LIMIT] * (len(self.results) > 1),
        ]
        if stuck := [f"{r.learner} {r.stale_share:.1%}" for r in self.results if r.stale_share >= 0.001]:
            notes.append(
                f"Final equity in assets with no trusted price at the end, valued at their last: {', '.join(stuck)}."
            )
        if self.dropped:
            notes.append("Dropped prices: " + ", ".join(f"{n:,} {reason}" for reason, n in self.dropped.items()) + ".")
        return notes

    def alert_lines(self) -> list[str]:
        return [f"Alert at {self.when(time)}: {self._worded(alert)}" for time, alert in self.alerts]

    def _of_the_regret(self) -> str:
        first, spells = self.results[0], [symbol for symbol, _, _ in self.membership.spells]
        said = ["Regret is the best constant rebalanced portfolio's log wealth minus the learner's, before costs."]
        if first.best_crp:
            asleep = f", if its share of a coin that could not be held earned what {first.learner} did"
            said.append(f"That portfolio returned {returned(first.best_crp)}{asleep * self.had_uninvestable}.")
            if not math.isclose(first.best_crp * exp(-(first.regret or 0)), first.wealth_before_costs, rel_tol=1e-3):
                said.append(
                    "In the regret a coin is traded even while it has no price; in the frictionless return, not."
                )
        if len(spells) > len({*spells}):
            said.append("A coin that returns to the list is one coin here, where a daemon's regret counts a new one.")
        return " ".join(said)

    def _of_the_list(self) -> list[str]:
        if not (self.membership.spells and (universe := self.settings.universe)):
            return []
        entries, first = self.membership.entries, self.results[0]
        rate = f", or {entries * 365.25 * DAY / span:,.0f} a year" if (span := self.span or 0) >= 90 * DAY else ""
        return [
            f"It held the top {universe.top} by the value traded over {universe.window}, as known at each review. "
            f"After the first list there were {entries:,} entries{rate}, and the changes cost {first.learner} "
            f"{money(first.change_costs, beside=first.paid_in)}. "
            "Buy-and-hold buys the first list, and a newcomer only if none of those is left to buy.",
            "If the prices lack the coins that the exchange has since dropped, as a download does, they flatter this.",
        ]

    def _returns(self) -> Table:
        """A few hours say nothing about a year."""
        yearly = (self.span or 0) >= words.SHORTEST_YEARLY

        def row(label: str, of: Result | Figures) -> list[str]:
            ratios = ["-" if ratio is None else f"{ratio:.2f}" for ratio in (of.sharpe, of.sortino)]
            of_a_year = [returned(None if of.annual_return is None else 1 + of.annual_return), percent(of.volatility)]
            return [label, returned(of.wealth), *(of_a_year + ratios) * yearly, percent(of.max_drawdown)]

        rows = [row(r.learner, r) for r in self.results] + [row(f"({n})", of) for n, of in self.benchmarks.items()]
        of_a_year = ["Annual\nreturn", "Annual\nvol.", "Sharpe", "Sortino"]
        return ["Learner", "Return", *of_a_year * yearly, "Max\ndrawdown"], rows

    def _money(self) -> Table:
        rows = [
            [r.learner, *(money(each, beside=r.equity) for each in (r.paid_in, r.equity, r.equity - r.paid_in))]
            for r in self.results
        ]
        return ["Learner", "Paid in,\nless out", "Final\nequity", "Gain"], rows

    def _trading(self) -> Table:
        booked = [cost for cost in ("spread", "impact") if any(getattr(result, cost) for result in self.results)]
        costs = [] if self.settings.frictionless else ["fees", "slippage", *booked]
        rows = [
            [
                *(r.learner, f"{r.rebalances:,}", figure(r.turnover)),
                *(money(getattr(r, cost), beside=r.paid_in) for cost in costs),
                *(returned(r.wealth_before_costs), figure(r.regret)),
            ]
            for r in self.results
        ]
        return ["Learner", "Trades", "Turnover", *map(str.capitalize, costs), "Frictionless\nreturn", "Regret"], rows

    def _worded(self, alert: Alert) -> str:
        """A replay shows an alert as the daemon gave it."""
        return alert.message if self.is_replay else alert.message_in_a_backtest


def summarise(run: Backtest) -> Summary:
    first, timed = run.histories[0], run.period is not None
    if not first.rounds:
        raise InputError(TOO_SHORT)
    engine, times, notes = first.engine, first.closes["time"], list(run.notes)
    if len(first.assets) > hindsight.MOST_ASSETS:
        notes.append(
            f"the best CRP was skipped, as there are over {hindsight.MOST_ASSETS:,} assets; the regret has only bounds"
        )
    if doubtful := engine.view().symbols_in(State.IN_DOUBT, State.SUSPENDED):
        notes.append(
            f"{name_list(doubtful)}: still in doubt after a jump. The return has it at the lower price, and the other "
            "figures at the last trusted one. If it was swapped, neither is right: give the swap with --events"
        )
    return Summary(
        settings=engine.settings,
        reading=run.reading,
        simulated=bool(engine.simulated),
        periods=first.rounds,
        assets=len({*first.assets} - {engine.settings.quote}),
        period=run.period,
        start=int(times[0]),
        end=int(times[-1]),
        results=[history.result(timed, first, len(run.histories) - 1) for history in run.histories],
        benchmarks={name.replace("_", "-"): first.figures(name, timed) for name in ("buy_and_hold", "uniform")},
        membership=first.membership,
        money_moved=any(history.money_moved for history in run.histories),
        had_uninvestable=first.had_uninvestable,
        taken_over=first.taken_over,
        dropped=dict(run.dropped),
        alerts=run.alerts,
        is_replay=run.is_replay,
        notes=notes,
    )
