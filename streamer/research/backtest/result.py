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
from streamer.research.backtest.history import History
from streamer.research.backtest.run import Backtest
from streamer.research.backtest.summary import summarise
from streamer.research.frames import Frames
from streamer.research.learner_specs import LearnerSpec
from streamer.research.reports import backtest_page
from streamer.research.reports.presenting import Presented, Table
from streamer.runtime.spreadsheet import csv_line
from streamer.times import DAY, rfc3339


class BacktestResult(Presented):
    def __init__(self, run: Backtest, frames: Frames, inputs: Sequence[str]) -> None:
        self._histories = run.histories
        self._frames = frames
        self._inputs = inputs
        self._summary = summarise(run)
        self._timed = run.period is not None
        self.summary = msgspec.json.decode(encode(self._summary.as_json()))
        weakref.finalize(self, run.close)

    @cached_property
    def equity(self) -> Any:
        """The equity at each close and after its fills, with a column for each learner."""
        return self._frames.timed(self._times, self._timed, self._columns("equity"))

    @cached_property
    def paid_in(self) -> Any:
        """Like `equity`: the starting value, plus deposits, less withdrawals."""
        return self._frames.timed(self._times, self._timed, self._columns("paid_in"))

    @cached_property
    def wealth(self) -> Any:
        """Like `equity`: the growth of 1, which no deposit or withdrawal moves."""
        return self._frames.timed(self._times, self._timed, self._columns("wealth"))

    def weights(self, learner: LearnerSpec | None = None) -> Any:
        """The weights held after each close, with a column for each asset. What is missing from 1 is cash."""
        return self._frames.timed(self._times, self._timed, self._weights(self._history_of(learner)))

    def fills(self, learner: LearnerSpec | None = None) -> Any:
        """A row for each fill, with its sizes as floats."""
        rows = self._history_of(learner).fills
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
        times = self._times
        columns = self._columns("equity") if what == "equity" else self._weights(self._histories[0])
        if what == "equity" and self._summary.money_moved:
            columns |= {f"{label} paid in": column for label, column in self._columns("paid_in").items()}
        when = map(rfc3339, times) if self._timed else (time // DAY - 1 for time in times)
        text = io.StringIO()
        text.write(csv_line(["time" if self._timed else "row", *columns]))
        writer = csv.writer(text, lineterminator="\n")
        writer.writerows(zip(when, *(column.tolist() for column in columns.values()), strict=True))
        return text.getvalue()

    @property
    def _times(self) -> list[int]:
        return list(self._histories[0].closes["time"].tolist())

    def _columns(self, field: str) -> dict[str, Any]:
        return {history.label: np.array(history.closes[field]) for history in self._histories}

    def _weights(self, history: History) -> dict[str, Any]:
        rows = np.array(history.weights)
        columns = {self._name(asset): rows[:, place] for place, asset in enumerate(history.assets)}
        if history.engine.settings.quote in history.assets:
            columns[history.engine.settings.quote] = np.maximum(1 - rows.sum(axis=1), 0.0)
        return columns

    def parts(self) -> list[str | Table]:
        summary = self._summary
        tables: list[str | Table] = [part for table in summary.tables() for part in (table, "")]
        return [summary.reading["text"], "", summary.title(), "", *tables, *summary.footnotes(), *summary.alert_lines()]

    def html(self) -> str:
        return backtest_page.render(self._summary, self._histories, self._inputs)

    def _history_of(self, learner: LearnerSpec | None) -> History:
        label = getattr(learner, "__name__", learner)
        labels = [history.label for history in self._histories]
        if label is not None and label not in labels:
            raise InputError(f"this backtest has no learner {label}.{did_you_mean(str(label), labels)}")
        return self._histories[labels.index(label) if label else 0]

    def _name(self, asset: str) -> str:
        return str(self._frames.names.get(asset, asset))
