"""What `streamer.backtest` returns."""

import csv
import io
import weakref
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import msgspec
import numpy as np

from streamer.errors import InputError, did_you_mean
from streamer.messages import encode
from streamer.research.backtest.run import Backtest
from streamer.research.backtest.summary import summarise
from streamer.research.backtest.tally import Tally
from streamer.research.frames import Frames
from streamer.research.reports import backtest_page
from streamer.research.reports.presenting import Presented
from streamer.research.request import LearnerSpec
from streamer.times import DAY, rfc3339


class BacktestResult(Presented):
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
        return backtest_page.render(self._summary, self._tallies, self._inputs)

    def _of(self, learner: LearnerSpec | None) -> Tally:
        label, labels = getattr(learner, "__name__", learner), [tally.label for tally in self._tallies]
        if label is not None and label not in labels:
            raise InputError(f"this backtest has no learner {label}.{did_you_mean(str(label), labels)}")
        return self._tallies[labels.index(label) if label else 0]

    def _name(self, asset: str) -> str:
        return str(self._frames.names.get(asset, asset))
