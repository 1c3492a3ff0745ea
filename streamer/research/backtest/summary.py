"""A finished backtest in figures and in words, for the terminal, for JSON and for the report."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from streamer.alerts import Alert
from streamer.config.writing import tables_of
from streamer.errors import InputError
from streamer.market.trust import State
from streamer.research.backtest import hindsight
from streamer.research.backtest.figures import Figures, exp
from streamer.research.backtest.history import History, Result
from streamer.research.backtest.membership import Membership
from streamer.research.backtest.run import Backtest
from streamer.research.overrides import Keys, in_words
from streamer.research.reports import words
from streamer.research.reports.notes import by_weight
from streamer.research.reports.presenting import Table
from streamer.research.reports.words import counted, figure, percent, returned
from streamer.runtime.text import money, name_list
from streamer.scoring import lead, money_weighted
from streamer.settings import Settings
from streamer.times import DAY, format_duration, rfc3339

TOO_SHORT = "a backtest needs prices in two periods or more; give it more, a wider span, or a shorter --period"


@dataclass(frozen=True)
class Summary:
    settings: Settings
    """These are the first portfolio's."""
    terms: dict[str, list[str]]
    """Each sentence on the start and the costs, with the labels that it is true of."""
    keys: Keys
    lead_over_holding: dict[str, Any]
    grave_alerts: Sequence[tuple[int, Alert]]
    reading: dict[str, Any]
    simulated: bool
    periods: int
    assets: int
    period: int | None
    """It is None for a file with no times."""
    start: int
    end: int
    results: list[Result]
    benchmarks: dict[str, Figures]
    membership: Membership
    money_moved: bool
    why_no_rate: dict[str, str]
    """By label, the reason of each money-weighted return that is None."""
    had_uninvestable: bool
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
            "notes": list(map(str, self.notes)),
        }

    @property
    def span(self) -> int | None:
        return self.end - self.start if self.period else None

    def when(self, time: int) -> str:
        return words.moment(time, self.span)

    def headline(self) -> str:
        """Returns what the first portfolio made, against what, after which costs, and whether that could be chance."""
        first = self.results[0]
        costs = "with no costs"
        if not self.settings.frictionless:
            paid = first.fees + first.slippage + first.spread + first.impact
            costs = f"after {money(paid, beside=first.paid_in)} in trading costs"
        prices = "On SIMULATED prices, " if self.simulated else ""
        held = returned(self.benchmarks["buy-and-hold"].wealth)
        return (
            f"{prices}{first.learner} returned {returned(first.wealth)} {costs}, against {held} for buy-and-hold with "
            f"none: {words.chance(self.lead_over_holding)}."
        )

    def comparisons(self) -> list[str]:
        first, *others = self.results
        return [f"{each.learner} against {first.learner}: {words.verdict(asdict(each), self.span)}." for each in others]

    def title(self) -> str:
        title = f"{counted(self.assets, 'asset')}, {counted(self.periods, 'period')}"
        if self.period and self.period < 28 * DAY:  # months differ, and the reading names them
            title += f" of {format_duration(self.period)}"
        if self.period:
            title += f", {self.when(self.start)} to {self.when(self.end)}"
        return f"SIMULATED prices: {title}" if self.simulated else title

    def tables(self) -> list[Table]:
        if self.money_moved:
            return [self._returns(), self._money(), self._trading()]
        return [self._returns(), self._trading()]

    def causes(self) -> list[str]:
        """Returns what changed the result: first what went otherwise than was asked, and then the terms."""
        lines = [*self._of_the_money(), *by_weight(self.notes).changes, *self._lines_of(self.grave_alerts)]
        stuck = [f"{each.learner} {each.stale_share:.1%}" for each in self.results if each.stale_share >= 0.001]
        if stuck:
            lines.append(
                f"Final equity in assets with no trusted price at the end, valued at their last: {', '.join(stuck)}."
            )
        lines += self.terms_by_portfolio()
        if self.settings.delay:
            lines.append("The frictionless return, the regret and any guarantee leave the delay out.")
        if self.keys:
            lines.append(f"Set: {in_words(self.keys)}.")
        return lines + self._of_the_list()

    def terms_by_portfolio(self) -> list[str]:
        if len(self.terms) == 1:
            return list(self.terms)
        return [f"{name_list(labels)}: {sentence}" for sentence, labels in self.terms.items()]

    def footnotes(self) -> list[str]:
        notes = [f"{self.results[0].learner} against buy-and-hold: {words.verdict(self.lead_over_holding, self.span)}."]
        notes.append(lead.LIMIT)
        notes += [
            "The benchmarks, in brackets, pay no costs.",
            "The frictionless return is of the learner's exact weights, for free. The account pays costs, but also "
            "drifts within its band, and that can gain or lose more than the costs.",
            self._of_the_regret(),
            *self._of_the_guarantees(),
        ]
        if self.membership.spells:
            notes.append("Buy-and-hold buys the first list, and a newcomer only if none of those is left to buy.")
        if self.dropped:
            notes.append("Dropped prices: " + ", ".join(f"{n:,} {reason}" for reason, n in self.dropped.items()) + ".")
        return notes

    def alert_lines(self) -> list[str]:
        """Returns the alerts that are not among the causes."""
        return self._lines_of([each for each in self.alerts if each not in self.grave_alerts])

    def _lines_of(self, alerts: Sequence[tuple[int, Alert]]) -> list[str]:
        return [f"Alert at {self.when(time)}: {self._worded(alert)}" for time, alert in alerts]

    def _of_the_money(self) -> list[str]:
        if not self.money_moved:
            return []
        lines = [money_weighted.WHICH_ANSWERS_WHAT]
        for reason in dict.fromkeys(self.why_no_rate.values()):
            labels = [label for label, its_own in self.why_no_rate.items() if its_own == reason]
            lines.append(f"No money-weighted return is given for {name_list(labels)}: {reason}.")
        return lines

    def _of_the_regret(self) -> str:
        first = self.results[0]
        said = ["Regret is the best constant rebalanced portfolio's log wealth minus the learner's, before costs."]
        if first.best_crp and first.best_crp_weights:
            outcome = f"That portfolio, {_largest(first.best_crp_weights)}, returned {returned(first.best_crp)}"
            if self.had_uninvestable:
                outcome += f", if its share of a coin that could not be held earned what {first.learner} did"
            said.append(f"{outcome}.")
            if not math.isclose(first.best_crp * exp(-(first.regret or 0)), first.wealth_before_costs, rel_tol=1e-3):
                said.append(
                    "In the regret a coin is traded even while it has no price; in the frictionless return, not."
                )
        members = [spell.symbol for spell in self.membership.spells]
        if len(members) > len(set(members)):
            said.append("A coin that returns to the list is one coin here, where a daemon's regret counts a new one.")
        return " ".join(said)

    def _of_the_guarantees(self) -> list[str]:
        lines = []
        labels_by_reason = defaultdict(list)
        for result in self.results:
            basis = result.regret_guarantee_basis
            if result.regret_guarantee is None:
                labels_by_reason[basis["reason"]].append(result.learner)
                continue
            terms = ", ".join(f"{letter} = {figure(value)}" for letter, value in basis.items())
            lines.append(
                f"The theorem for {result.learner} guarantees a regret of at most {figure(result.regret_guarantee)} "
                f"on these prices, from {terms}."
            )
        for reason, labels in labels_by_reason.items():
            lines.append(f"No guarantee is given for {name_list(labels)}: {reason}.")
        return lines

    def _of_the_list(self) -> list[str]:
        universe = self.settings.universe
        if not (self.membership.spells and universe):
            return []
        first = self.results[0]
        entries = f"{self.membership.entries:,} entries"
        if self.span and self.span >= 90 * DAY:
            entries += f", or {self.membership.entries * 365.25 * DAY / self.span:,.0f} a year"
        return [
            f"It held the top {universe.top} by the value traded over {universe.window}, as known at each review. "
            f"After the first list there were {entries}, and the changes cost {first.learner} "
            f"{money(first.change_costs, beside=first.paid_in)}. "
            "If the prices lack the coins that the exchange has since dropped, as a download does, they flatter this."
        ]

    def _returns(self) -> Table:
        """A few hours say nothing about a year."""
        yearly = (self.span or 0) >= words.SHORTEST_YEARLY
        headings = ["Annual\nreturn", "Annual\nvol.", "Sharpe", "Sortino"] if yearly else []
        labelled: list[tuple[str, Result | Figures]] = [(result.learner, result) for result in self.results]
        labelled += [(f"({name})", figures) for name, figures in self.benchmarks.items()]
        rows = []
        for label, figures in labelled:
            of_a_year = _yearly_cells(figures) if yearly else []
            rows.append([label, returned(figures.wealth), *of_a_year, percent(figures.max_drawdown)])
        return ["Learner", "Return", *headings, "Max\ndrawdown"], rows

    def _money(self) -> Table:
        headings = ["Learner", "Paid in,\nless out", "Final\nequity", "Gain"]
        is_yearly = (self.span or 0) >= words.SHORTEST_YEARLY
        if is_yearly:
            headings += ["Money-weighted,\na year", "Time-weighted,\na year"]
        rows = []
        for result in self.results:
            amounts = result.paid_in, result.equity, result.equity - result.paid_in
            row = [result.learner, *(money(amount, beside=result.equity) for amount in amounts)]
            if is_yearly:
                row += [_yearly(result.money_weighted_return), _yearly(result.annual_return)]
            rows.append(row)
        return headings, rows

    def _trading(self) -> Table:
        booked = [
            cost
            for cost in ("spread", "impact", "adjustments")
            if any(getattr(result, cost) for result in self.results)
        ]
        costs = [] if self.settings.frictionless else ["fees", "slippage", *booked]
        headings = ["Learner", "Trades", "Turnover", *map(str.capitalize, costs), "Frictionless\nreturn", "Regret"]
        has_guarantees = any(result.regret_guarantee is not None for result in self.results)
        if has_guarantees:
            headings.append("Regret\nguarantee")
        rows = []
        for result in self.results:
            row = [result.learner, f"{result.rebalances:,}", figure(result.turnover)]
            row += [money(getattr(result, cost), beside=result.paid_in) for cost in costs]
            row += [returned(result.wealth_before_costs), figure(result.regret)]
            if has_guarantees:
                row.append(figure(result.regret_guarantee))
            rows.append(row)
        return headings, rows

    def _worded(self, alert: Alert) -> str:
        """A replay shows an alert as the daemon gave it."""
        return alert.message if self.is_replay else alert.message_in_a_backtest


def _yearly(rate: float | None) -> str:
    return returned(None if rate is None else 1 + rate)


def _yearly_cells(figures: Result | Figures) -> list[str]:
    ratios = ["-" if ratio is None else f"{ratio:.2f}" for ratio in (figures.sharpe, figures.sortino)]
    return [_yearly(figures.annual_return), percent(figures.volatility), *ratios]


def _largest(weights: dict[str, float]) -> str:
    ranked = sorted(weights, key=lambda asset: -weights[asset])
    return name_list([f"{weights[asset]:.0%} {asset}" for asset in ranked if weights[asset] >= 0.005] or ranked)


def _terms(histories: Sequence[History]) -> dict[str, list[str]]:
    labels_by_sentence = defaultdict(list)
    for history in histories:
        start = "" if history.taken_over is None else f"an account worth {money(history.taken_over)}"
        sentence = words.terms(history.engine.settings, start=start)
        risk_limits = tables_of(history.engine.settings)["risk"]
        if risk_limits and not history.engine.settings.frictionless:
            sentence += f" Risk limits: {in_words(risk_limits)}."
        labels_by_sentence[sentence].append(history.label)
    return labels_by_sentence


def summarise(run: Backtest) -> Summary:
    first = run.histories[0]
    if not first.rounds:
        raise InputError(TOO_SHORT)
    timed = run.period is not None
    engine = first.engine
    times = first.closes["time"]
    notes = list(run.notes)
    if len(first.assets) > hindsight.MOST_ASSETS:
        notes.append(
            f"the best CRP was skipped, as there are over {hindsight.MOST_ASSETS:,} assets; the regret has only bounds"
        )
    doubtful = engine.view().symbols_in(State.IN_DOUBT, State.SUSPENDED)
    if doubtful:
        notes.append(
            f"{name_list(doubtful)}: still in doubt after a jump. The return has it at the lower price, and the "
            "benchmarks and the regret at the last trusted one. If it was swapped, give the swap with --events"
        )
    whys = {history.label: history.money_weighted(timed).why_none for history in run.histories}
    return Summary(
        settings=engine.settings,
        terms=_terms(run.histories),
        keys=run.keys,
        lead_over_holding=first.lead_over_holding().figures(1),
        grave_alerts=run.grave_alerts,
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
        why_no_rate={label: why for label, why in whys.items() if why},
        had_uninvestable=first.had_uninvestable,
        dropped=dict(run.dropped),
        alerts=run.alerts,
        is_replay=run.is_replay,
        notes=notes,
    )
