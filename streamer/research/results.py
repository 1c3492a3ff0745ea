"""What `streamer.backtest` and `streamer.sweep` return."""

import csv
import io
import os
import weakref
from collections.abc import Sequence
from functools import cached_property
from html import escape
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
from msgspec.structs import replace

from streamer.config import Config
from streamer.config.writing import as_toml
from streamer.errors import InputError, did_you_mean
from streamer.market.alerts import listing
from streamer.messages import encode
from streamer.research import report
from streamer.research import winner as winners
from streamer.research.backtest import Backtest
from streamer.research.frames import Frames
from streamer.research.request import LearnerSpec
from streamer.research.summary import band_name, figure, summarise, terms, worded
from streamer.research.sweep import Sweep
from streamer.research.tally import Tally
from streamer.scoring import lead
from streamer.times import DAY, rfc3339

_BEST_SHOWN = 10
_HOW_TO_RUN = "To run the best in hindsight, have `--write-config FILE.toml` write it as a whole config."


class _Result:
    summary: dict[str, Any]
    """The object that the command prints with `--json`."""

    def parts(self) -> list[str | tuple[list[str], list[list[str]]]]:
        """Its paragraphs and tables."""
        raise NotImplementedError

    def html(self) -> str:
        raise NotImplementedError

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained page of charts."""
        try:
            Path(path).write_text(self.html(), "utf-8")
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from None

    def _repr_html_(self) -> str:
        parts = [*self.parts(), *self.summary["notes"]]
        return "".join(
            f"<p>{escape(part)}</p>" if isinstance(part, str) else report.table(*part) for part in parts if part
        )

    def __repr__(self) -> str:
        lines = []
        for part in [*self.parts(), *self.summary["notes"]]:
            if isinstance(part, str):
                lines.append(part)
                continue
            rows = [[heading.replace("\n", " ") for heading in part[0]], *part[1]]
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            lines += ["  ".join(map(str.rjust, row, widths)) for row in rows]
        return "\n".join(lines)


class BacktestResult(_Result):
    def __init__(self, run: Backtest, frames: Frames, inputs: Sequence[str]) -> None:
        self._tallies, self._frames, self._inputs = run.tallies, frames, inputs
        self._summary, self._timed = summarise(run), run.period is not None
        self.summary = msgspec.json.decode(encode(self._summary.as_json()))
        weakref.finalize(self, run.close)

    @cached_property
    def equity(self) -> Any:
        """At each close and after its fills, with a column for each learner."""
        return self._frames.timed(self._tallies[0].times, self._timed, self._equities())

    def weights(self, learner: LearnerSpec | None = None) -> Any:
        """Held after each close, with a column for each asset. What is missing from 1 is cash."""
        tally = self._of(learner)
        return self._frames.timed(tally.times, self._timed, self._weights(tally))

    def fills(self, learner: LearnerSpec | None = None) -> Any:
        """A row for each fill, with its sizes as floats."""
        rows = self._of(learner).fills
        fills = [fill for _, _, fill in rows]
        columns = {
            "seq": np.array([seq for _, seq, _ in rows], dtype=np.int64),
            "symbol": np.array([self._name(fill.order.symbol) for fill in fills], dtype=str),
            "side": np.array([fill.order.side for fill in fills], dtype=str),
            "amount": np.array([fill.order.amount for fill in fills], dtype=float),
            **{
                key: np.array([getattr(fill, key) for fill in fills], dtype=float)
                for key in ("price", "fee", "slippage")
            },
        }
        return self._frames.timed([time for time, _, _ in rows], self._timed, columns, indexed=False)

    def csv(self, what: str) -> str:
        """Every learner's `equity`, or the first one's `weights`."""
        times = self._tallies[0].times
        columns = self._equities() if what == "equity" else self._weights(self._tallies[0])
        when = map(rfc3339, times) if self._timed else (time // DAY - 1 for time in times)
        writer = csv.writer(text := io.StringIO(), lineterminator="\n")
        writer.writerow(["time" if self._timed else "row", *columns])
        writer.writerows(zip(when, *(column.tolist() for column in columns.values()), strict=True))
        return text.getvalue()

    def _equities(self) -> dict[str, Any]:
        return {tally.label: np.array(tally.equities) for tally in self._tallies}

    def _weights(self, tally: Tally) -> dict[str, Any]:
        rows = np.array(tally.weights).reshape(-1, len(tally.assets))
        columns = {self._name(asset): rows[:, place] for place, asset in enumerate(tally.assets)}
        if tally.engine.settings.rebalance.hold_cash:
            columns[tally.engine.settings.quote] = np.maximum(1 - rows.sum(axis=1), 0.0)
        return columns

    def parts(self) -> list[str | tuple[list[str], list[list[str]]]]:
        return [self._summary.title(), "", self._summary.table(), "", *self._summary.footnotes()]

    def html(self) -> str:
        return report.render(self._summary, self._tallies, self._inputs)

    def _of(self, learner: LearnerSpec | None) -> Tally:
        label, labels = getattr(learner, "__name__", learner), [tally.label for tally in self._tallies]
        if label is not None and label not in labels:
            raise InputError(f"this backtest has no learner {label}.{did_you_mean(str(label), labels)}")
        return self._tallies[labels.index(label) if label else 0]

    def _name(self, asset: str) -> str:
        return str(self._frames.names.get(asset, asset))


class SweepResult(_Result):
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
        return report.page(
            "sweep",
            {"learners": learners, "bands": sweep.bands, "wealths": sweep.wealths.tolist(), "uniform": sweep.uniform},
            heading=escape(f"Sweep of {listing(self._inputs)}"),
            badge="PAPER",
            title=escape(self._title()),
            headline=escape(self._headline()),
            folds=report.table(*self._folds()),
            footnotes=report.tags("li", [*self._footnotes(), *sweep.notes]),
            table=report.table(*self._ranking()),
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
