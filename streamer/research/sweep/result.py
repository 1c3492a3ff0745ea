"""What `streamer.sweep` returns."""

import os
from collections.abc import Sequence
from html import escape
from pathlib import Path

from msgspec.structs import replace

from streamer.config import Config
from streamer.config.writing import as_toml
from streamer.errors import InputError
from streamer.market.alerts import listing
from streamer.research.backtest.summary import band_name, figure, terms, worded
from streamer.research.reports import page
from streamer.research.reports.presenting import Presented
from streamer.research.sweep import winner as winners
from streamer.research.sweep.grid import Sweep
from streamer.scoring import lead

_BEST_SHOWN = 10
_HOW_TO_RUN = "To run the best in hindsight, have `--write-config FILE.toml` write it as a whole config."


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
            "periods": sweep.periods,
            "assets": len(winner.symbols),
            "results": results,
            "best": results[row * len(sweep.bands) + column],
            "uniform": sweep.uniform,
            "walk_forward": {**walked, "verdict": lead.verdict(walked["lead_low"], walked["lead_high"])},
            "config": self.config,
            "notes": sweep.notes,
        }

    def parts(self) -> list[str | tuple[list[str], list[list[str]]]]:
        walked = [self._title(), "", self._headline(), "", self._folds(), "", *self._footnotes(), ""]
        return [*walked, self._ranking(), "", _HOW_TO_RUN]  # type: ignore[list-item]

    def write_config(self, path: str | os.PathLike[str], exchange: str | None = None) -> str:
        """The best setting in hindsight as a whole new config, with the sweep's symbols, period and costs.

        Its feed is `exchange`, or else that of the sweep's `config`, or else Coinbase. Returns what it runs on.
        """
        if not self._sweep.timed:
            raise InputError("these prices have no times, so the winner has no period to run at")
        return winners.write(Path(path), self._winner, self._source, exchange)

    def html(self) -> str:
        sweep = self._sweep
        learners = [label for label, _ in sweep.variants]
        return page.render(
            "sweep",
            {"learners": learners, "bands": sweep.bands, "wealths": sweep.wealths.tolist(), "uniform": sweep.uniform},
            heading=escape(f"Sweep of {listing(self._inputs)}"),
            badge="PAPER",
            title=escape(self._title()),
            headline=escape(self._headline()),
            folds=page.table(*self._folds()),
            footnotes=page.tags("li", [*self._footnotes(), *sweep.notes]),
            table=page.table(*self._ranking()),
            config=escape(_HOW_TO_RUN),
        )

    def _title(self) -> str:
        summary = self.summary
        return f"{len(summary['results']):,} settings, {summary['assets']:,} assets, {summary['periods']:,} periods"

    def _headline(self) -> str:
        walked = self._sweep.walk_forward
        return (
            f"Walk-forward: choosing by the past would have ended at {figure(walked['wealth'])}. Over the same periods "
            f"the best setting in hindsight ended at {figure(walked['best_in_hindsight'])}, and uniform at "
            f"{figure(walked['uniform'])}. Against uniform: {worded(walked)}."
        )

    def _folds(self) -> tuple[list[str], list[list[str]]]:
        rows = [
            [
                f"{fold['first_period']:,} to {fold['last_period']:,}",
                *(fold["learner"], band_name(fold["band"]), figure(fold["wealth"]), figure(fold["uniform"])),
            ]
            for fold in self._sweep.walk_forward["folds"]
        ]
        return ["Periods", "Chosen by the past", "Band", "Wealth", "Uniform"], rows

    def _footnotes(self) -> list[str]:
        return [terms(self._sweep.variants[0][1], with_band=False), lead.LIMIT]

    def _ranking(self) -> tuple[list[str], list[list[str]]]:
        best = sorted(self.summary["results"], key=lambda result: -result["wealth"])[:_BEST_SHOWN]
        return ["Best in hindsight", "Band", "Wealth"], [
            [r["learner"], band_name(r["band"]), figure(r["wealth"])] for r in best
        ]
