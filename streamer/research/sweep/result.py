"""What `streamer.sweep` returns."""

import os
from collections.abc import Sequence
from html import escape

from msgspec.structs import replace

from streamer.config import Config
from streamer.config.writing import as_toml
from streamer.errors import InputError
from streamer.research import outputs
from streamer.research.reports import page, words
from streamer.research.reports.presenting import Presented, Table
from streamer.research.reports.words import band_name, returned, split_notes
from streamer.research.sweep import winner as winners
from streamer.research.sweep.grid import Sweep
from streamer.runtime.text import name_list
from streamer.scoring import lead
from streamer.settings import Rebalance

_BEST_SHOWN = 10
HOW_TO_RUN = "To run the best in hindsight, add --write-config FILE.toml, which writes it as a whole config."


class SweepResult(Presented):
    def __init__(self, sweep: Sweep, inputs: Sequence[str], source: Config | None) -> None:
        self._sweep, self._inputs, self._source = sweep, inputs, source
        results = [
            {"learner": label, "band": band, "wealth": wealth}
            for (label, _), row in zip(sweep.variants, sweep.wealths.tolist(), strict=True)
            for band, wealth in zip(sweep.bands, row, strict=True)
        ]
        (row, column), walked = sweep.best, sweep.walk_forward
        winner = sweep.variants[row][1]
        self._winner = replace(winner, rebalance=replace(winner.rebalance, band=sweep.bands[column]))
        options = "".join(f"{key} = {as_toml(value)}\n" for key, value in winner.learner_options.items())
        band = as_toml(sweep.bands[column])
        self.config = f"[learner]\nname = {as_toml(winner.learner)}\n{options}\n[rebalance]\nband = {band}\n"
        """The best setting in hindsight, which is what the past would choose now, as lines for config.toml."""
        self.config += "hold_cash = true\n" * winner.rebalance.hold_cash
        self.summary = {
            "reading": sweep.reading,
            "periods": len(sweep.times) - 1,
            "assets": sweep.assets,
            "results": results,
            "best": results[row * len(sweep.bands) + column],
            "uniform": sweep.uniform,
            "walk_forward": {**walked, "verdict": lead.verdict(walked["lead_low"], walked["lead_high"])},
            "config": self.config,
            "notes": sweep.notes,
        }

    def parts(self) -> list[str | Table]:
        opening = [self._sweep.reading["text"], "", self._title(), "", self._headline(), ""]
        return [*opening, self._folds(), "", *self._footnotes(), "", self._ranking()]

    def write_config(self, path: str | os.PathLike[str], exchange: str | None = None) -> str:
        """The best setting in hindsight as a whole new config, with the sweep's symbols, period and costs.

        Its feed is `exchange`, or else that of the sweep's `config`, or else Coinbase. Returns what it runs on.
        """
        if not self._sweep.timed:
            raise InputError("these prices have no times, so the winner has no period to run at")
        return winners.write(outputs.path_of("path", path), self._winner, self._sweep.columns, self._source, exchange)

    def html(self) -> str:
        sweep = self._sweep
        grid = {"learners": [label for label, _ in sweep.variants], "bands": sweep.bands}
        rows, starts = page.sampled(count := len(sweep.curves["chosen"])), [start for start, _ in self._spans()]
        walk = {name: curve[rows].tolist() for name, curve in sweep.curves.items()}
        walk |= {"x": page.axis(sweep.times[-count:][rows], sweep.timed), "folds": page.axis(starts, sweep.timed)}
        warnings, notes = split_notes(sweep.notes)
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
            warnings=page.tags("p", warnings),
            footnotes=page.tags("li", [*self._footnotes(), *notes]),
            table=page.table(*self._ranking()),
            config=escape(self.config),
            how_to_run=escape(HOW_TO_RUN),
        )

    def _title(self) -> str:
        summary = self.summary
        label = "SIMULATED prices: " * summary["reading"]["simulated"]
        return (
            f"{label}{len(summary['results']):,} settings, {summary['assets']:,} assets, {summary['periods']:,} periods"
        )

    def _headline(self) -> str:
        walked = self._sweep.walk_forward
        return (
            f"Walk-forward: choosing by the past would have returned {returned(walked['wealth'])}. Over the same "
            f"periods the best setting in hindsight returned {returned(walked['best_in_hindsight'])}, and uniform "
            f"{returned(walked['uniform'])}. Against uniform: {words.verdict(walked, self._walked_span)}."
        )

    def _spans(self) -> list[tuple[int, int]]:
        times, folds = self._sweep.times, self._sweep.walk_forward["folds"]
        return [(int(times[fold["first_period"] - 1]), int(times[fold["last_period"]])) for fold in folds]

    @property
    def _walked_span(self) -> int | None:
        return self._spans()[-1][1] - self._spans()[0][0] if self._sweep.timed else None

    def _folds(self) -> Table:
        rows = [
            [
                *(words.moment(time, self._walked_span) for time in span),
                *(fold["learner"], band_name(fold["band"]), returned(fold["wealth"]), returned(fold["uniform"])),
            ]
            for fold, span in zip(self._sweep.walk_forward["folds"], self._spans(), strict=True)
        ]
        return ["From", "To", "Chosen by the past", "Band", "Return", "Uniform"], rows

    def _footnotes(self) -> list[str]:
        baseline = f"Uniform, the baseline, pays the same costs and has a band of {Rebalance().band:g}."
        return [words.terms(self._sweep.variants[0][1], with_band=False), baseline, lead.LIMIT]

    def _ranking(self) -> Table:
        best = sorted(self.summary["results"], key=lambda result: -result["wealth"])[:_BEST_SHOWN]
        return ["Best in hindsight", "Band", "Return"], [
            [r["learner"], band_name(r["band"]), returned(r["wealth"])] for r in best
        ]
