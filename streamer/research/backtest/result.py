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
from streamer.research.backtest.regret_curve import regret_curve
from streamer.research.backtest.run import Backtest
from streamer.research.backtest.summary import summarise
from streamer.research.frames import Frames
from streamer.research.learner_specs import LearnerSpec, label_of
from streamer.research.reports import backtest_page
from streamer.research.reports.notes import by_weight
from streamer.research.reports.presenting import Layout, Part, Presented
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

    @cached_property
    def sure(self) -> Any:
        """Like `equity`: false at a close whose value was unsure, as a coin's price was in doubt."""
        return self._frames.timed(self._times, self._timed, self._columns("sure"))

    def weights(self, learner: LearnerSpec | None = None) -> Any:
        """The weights held after each close, with a column for each asset. What is missing from 1 is cash."""
        return self._frames.timed(self._times, self._timed, self._weights(self._history_of(learner)))

    def fills(self, learner: LearnerSpec | None = None) -> Any:
        """A row for each fill, with its sizes as floats."""
        rows = self._history_of(learner).fills
        fills = [row.fill for row in rows]
        columns = {
            "seq": np.array([row.seq for row in rows], dtype=np.int64),
            "symbol": np.array([self._name(fill.order.symbol) for fill in fills], dtype=str),
            "side": np.array([fill.order.side for fill in fills], dtype=str),
            "amount": np.array([fill.order.amount for fill in fills], dtype=float),
            **{
                key: np.array([getattr(fill, key) for fill in fills], dtype=float)
                for key in ("price", "fee", "slippage")
            },
            "reason": np.array([row.reason for row in rows], dtype=str),
        }
        return self._frames.timed([row.time for row in rows], self._timed, columns, indexed=False)

    def regret(self, learner: LearnerSpec | None = None) -> Any:
        """The `rounds`, the `regret` against the best mix so far, and its `guarantee`, at up to 200 of the closes."""
        curve = regret_curve(self._history_of(learner))
        columns = {"rounds": curve.rounds, "regret": curve.regrets, "guarantee": curve.guarantees}
        return self._frames.timed(curve.times.tolist(), self._timed, columns)

    def csv(self, what: str) -> str:
        """Every learner's `equity`, or the first one's `weights`."""
        times = self._times
        columns = self._columns("equity") if what == "equity" else self._weights(self._histories[0])
        if what == "equity" and self._summary.money_moved:
            columns |= {f"{label} paid in": column for label, column in self._columns("paid_in").items()}
        if what == "equity":
            columns |= {
                f"{label} sure": sure.astype(int) for label, sure in self._columns("sure").items() if not sure.all()
            }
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

    def layout(self) -> Layout:
        summary = self._summary
        notes = by_weight(summary.notes)
        tables: list[Part] = [part for table in summary.tables() for part in ("", table)]
        return Layout(
            warnings=notes.warnings,
            answer=[summary.headline(), *summary.comparisons(), "", summary.title(), *tables],
            causes=[*summary.causes(), summary.reading["text"]],
            details=[*summary.footnotes(), *notes.remarks],
            alerts=summary.alert_lines(),
        )

    def html(self) -> str:
        return backtest_page.render(self._summary, self._histories, self._inputs)

    def _history_of(self, learner: LearnerSpec | None) -> History:
        label = None if learner is None else label_of(learner)
        labels = [history.label for history in self._histories]
        if label is not None and label not in labels:
            raise InputError(f"this backtest has no learner {label}.{did_you_mean(str(label), labels)}")
        return self._histories[labels.index(label) if label else 0]

    def _name(self, asset: str) -> str:
        return str(self._frames.names.get(asset, asset))
