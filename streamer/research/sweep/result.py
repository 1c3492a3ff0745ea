"""What `streamer.sweep` returns."""

import os
from collections.abc import Sequence
from html import escape
from typing import Any

from streamer.config import Config
from streamer.config.writing import as_lines
from streamer.errors import InputError
from streamer.research import outputs, overrides
from streamer.research.reports import page, words
from streamer.research.reports.notes import by_weight
from streamer.research.reports.presenting import Layout, Presented, Table
from streamer.research.reports.words import band_name, counted, returned
from streamer.research.sweep import winner as winners
from streamer.research.sweep.grid import Cell
from streamer.research.sweep.run import Sweep
from streamer.runtime.text import name_list
from streamer.scoring import lead
from streamer.settings import Rebalance, Settings

_BEST_SHOWN = 10
HOW_TO_RUN = "To run the best in hindsight, add --write-config FILE.toml, which writes it as a whole config."


class SweepResult(Presented):
    def __init__(self, sweep: Sweep, inputs: Sequence[str], source: Config | None) -> None:
        self._sweep = sweep
        self._inputs = inputs
        self._source = source
        grid = sweep.grid
        self._winner = grid.settings_of(sweep.best)
        self.config = _as_config(self._winner, grid.rows[sweep.best.row].keys)
        """The best setting in hindsight, which is what the past would choose now, as lines for config.toml."""
        self._cells = [Cell(row, column) for row in range(len(grid.rows)) for column in range(len(grid.bands))]
        walked = sweep.walk_forward
        self.summary = {
            "reading": sweep.reading,
            "periods": len(sweep.times) - 1,
            "assets": sweep.assets,
            "results": [self._result_of(cell) for cell in self._cells],
            "best": self._result_of(sweep.best),
            "uniform": sweep.uniform,
            "walk_forward": {**walked, "verdict": lead.verdict(walked["lead_low"], walked["lead_high"])},
            "config": self.config,
            "notes": list(map(str, sweep.notes)),
        }

    def layout(self) -> Layout:
        notes = by_weight(self._sweep.notes)
        return Layout(
            warnings=notes.warnings,
            answer=[self._headline(), "", self._title(), "", self._folds(), "", self._ranking()],
            causes=[*self._causes(), self._sweep.reading["text"]],
            details=[lead.LIMIT, *notes.remarks],
            alerts=[],
        )

    def write_config(self, path: str | os.PathLike[str], exchange: str | None = None) -> str:
        """The best setting in hindsight as a whole new config, with the sweep's symbols, period and costs.

        Its feed is `exchange`, or else that of the sweep's `config`, or else Coinbase. Returns what it runs on.
        """
        if not self._sweep.timed:
            raise InputError("these prices have no times, so the winner has no period to run at")
        return winners.write(outputs.path_of("path", path), self._winner, self._sweep.columns, self._source, exchange)

    def html(self) -> str:
        sweep = self._sweep
        labels = [sweep.grid.label_of(row) for row in range(len(sweep.grid.rows))]
        grid = {"learners": labels, "bands": sweep.grid.bands}
        count = len(sweep.curves["chosen"])
        rows = page.sampled(count)
        walk = {name: curve[rows].tolist() for name, curve in sweep.curves.items()}
        walk["x"] = page.axis(sweep.times[-count:][rows], sweep.timed)
        walk["folds"] = page.axis([start for start, _ in self._spans()], sweep.timed)
        layout = self.layout()
        return page.render(
            "sweep",
            {**grid, "wealths": sweep.wealths.tolist(), "timed": sweep.timed, "walk": walk},
            heading=escape(f"Sweep of {name_list(self._inputs)}"),
            badge="SIMULATED" if sweep.reading["simulated"] else "PAPER",
            title=escape(self._title()),
            reading=escape(sweep.reading["text"]),
            uniform=returned(sweep.uniform),
            headline=escape(self._headline()),
            folds=page.table(*self._folds()),
            warnings=page.tags("p", layout.warnings),
            causes=page.tags("li", self._causes()),
            footnotes=page.tags("li", layout.details),
            table=page.table(*self._ranking()),
            config=escape(self.config),
            how_to_run=escape(HOW_TO_RUN),
        )

    def _result_of(self, cell: Cell) -> dict[str, Any]:
        return self._sweep.grid.fields_of(cell) | {"wealth": float(self._sweep.wealths[cell])}

    def _title(self) -> str:
        summary = self.summary
        title = f"{counted(len(self._cells), 'setting')}, {counted(summary['assets'], 'asset')}"
        title += f", {counted(summary['periods'], 'period')}"
        return f"SIMULATED prices: {title}" if summary["reading"]["simulated"] else title

    def _headline(self) -> str:
        walked = self._sweep.walk_forward
        return (
            f"Walk-forward: choosing by the past would have returned {returned(walked['wealth'])}. Over the same "
            f"periods the best setting in hindsight returned {returned(walked['best_in_hindsight'])}, and uniform "
            f"{returned(walked['uniform'])}. Against uniform: {words.verdict(walked, self._walked_span)}."
        )

    def _spans(self) -> list[tuple[int, int]]:
        times = self._sweep.times
        folds = self._sweep.walk_forward["folds"]
        return [(int(times[fold["first_period"] - 1]), int(times[fold["last_period"]])) for fold in folds]

    @property
    def _walked_span(self) -> int | None:
        return self._spans()[-1][1] - self._spans()[0][0] if self._sweep.timed else None

    def _folds(self) -> Table:
        sweep = self._sweep
        rows = []
        for fold, cell, span in zip(sweep.walk_forward["folds"], sweep.chosen, self._spans(), strict=True):
            moments = [words.moment(time, self._walked_span) for time in span]
            rows.append([*moments, *self._names_of(cell), returned(fold["wealth"]), returned(fold["uniform"])])
        return ["From", "To", "Chosen by the past", "Band", "Return", "Uniform"], rows

    def _ranking(self) -> Table:
        wealths = self._sweep.wealths
        best = sorted(self._cells, key=lambda cell: -wealths[cell])[:_BEST_SHOWN]
        rows = [[*self._names_of(cell), returned(wealths[cell])] for cell in best]
        return ["Best in hindsight", "Band", "Return"], rows

    def _names_of(self, cell: Cell) -> list[str]:
        grid = self._sweep.grid
        return [grid.label_of(cell.row), band_name(grid.bands[cell.column])]

    def _causes(self) -> list[str]:
        grid = self._sweep.grid
        first = grid.rows[0]
        terms = words.terms(first.settings, with_band=False)
        if any(words.terms(row.settings, with_band=False) != terms for row in grid.rows):
            terms = f"The first setting: {terms}"
        lines = [*by_weight(self._sweep.notes).changes, terms]
        if any(row.settings.savings for row in grid.rows):
            lines.append(
                "Returns are time-weighted: they leave the payments out. A backtest gives what the money earned."
            )
        fixed = {key: value for key, value in first.keys.items() if key not in grid.varied}
        if fixed:
            lines.append(f"Set: {overrides.in_words(fixed)}.")
        baseline = f"Uniform, the baseline, pays the same costs and has a band of {Rebalance().band:g}"
        of_the_baseline = {key: first.keys[key] for key in grid.varied if not key.startswith("learner.")}
        if of_the_baseline:
            baseline = f"Uniform, the baseline, has a band of {Rebalance().band:g}, and the first value of each list: "
            baseline += overrides.in_words(of_the_baseline)
        return [*lines, f"{baseline}."]


def _as_config(winner: Settings, keys: overrides.Keys) -> str:
    """Returns the learner, the band, and whatever `--set` gave, as the lines of a config."""
    tables: dict[str, Any] = {
        "learner": {"name": winner.learner, **winner.learner_options},
        "rebalance": {"band": winner.rebalance.band},
    }
    if winner.rebalance.hold_cash:
        tables["rebalance"]["hold_cash"] = True
    tables = overrides.laid_over(tables, overrides.of_tables(keys, overrides.TABLES))
    period = as_lines(overrides.of_tables(keys, ["period"]))
    return period + "\n".join(f"[{name}]\n{as_lines(table)}" for name, table in tables.items() if table)
