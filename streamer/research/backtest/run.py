"""Drives the daemon's engine from prices, one engine for each learner."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, BinaryIO

from streamer import messages
from streamer.alerts import Alert, Audience, Kind
from streamer.engine import Engine, Outcome, SkippedCloses
from streamer.prices import PriceFiles
from streamer.research.backtest.engines import engine_for_files
from streamer.research.backtest.history import History, Keep
from streamer.research.backtest.plan_notes import replay_notes, savings_notes, stop_notes
from streamer.research.backtest.player import Player
from streamer.research.backtest.script import assets_in, writes_off
from streamer.research.backtest.unplayed import halt_notes, unplayed_notes, unsure_notes
from streamer.research.overrides import Keys
from streamer.research.plan import plan_for, reading_of
from streamer.research.reports.notes import Remark, is_grave
from streamer.research.request import Request
from streamer.runtime.text import name_list

_MOST_ALERTS = 20
_MOST_GRAVE_ALERTS = 5
_MOST_OF_STOPS = 4
"""A note counts all the stops, so their alerts may take only these few places."""
_OF_STOPS = (Kind.STOP, Kind.STOP_LIFTED)
_WRITE_OFFS = "a write-off counts in the returns, the regret and the best CRP, but no learner is taught it"


class Backtest:
    def __init__(self, orders: BinaryIO | None = None, fills: BinaryIO | None = None, keep: Keep = "figures") -> None:
        """The first learner's `orders` and `fills` messages are written to these, one a line."""
        self.histories: list[History] = []
        self.reading: dict[str, Any] = {}
        self.notes: list[str] = []
        self.alerts: list[tuple[int, Alert]] = []
        """These are the first learner's first few."""
        self.grave_alerts: list[tuple[int, Alert]] = []
        """These are the first few of those that changed its result, however late they came."""
        self.alert_count = 0
        self.keys: Keys = {}
        self.dropped: Counter[str] = Counter()
        self.period: int | None = None
        """It is None for prices with no times."""
        self.release = messages.LATEST
        self.is_replay = False
        self.on_progress: Callable[[float], None] = lambda share: None
        self._orders = orders
        self._fills = fills
        self._keep = keep
        self._collapsed: dict[str, None] = {}

    def run_files(self, files: PriceFiles, request: Request, quick: bool = True) -> None:
        variants = request.variants(request.base_for(files), files.symbols)
        all_settings = [each for _, each in variants]
        settings = all_settings[0]
        self.keys = request.keys
        self.period = settings.period_ns if files.timed else None
        self.reading = reading_of(request, files, settings)
        engines = [(label, engine_for_files(each, self.reading["simulated"])) for label, each in variants]
        periods, steps, notes = plan_for(request, files, *all_settings)
        for label, engine in engines:
            self.add(label, engine, assets_in(steps, engine.settings))
        players = {history: Player(history.engine, steps, quick) for history in self.histories}
        for block in periods.blocks():
            for history, player in players.items():
                for happened in player.play(block):
                    self.record(history, happened)
            self.on_progress(periods.share_done)
        for history, player in players.items():
            for outcome in player.finish():
                self.record(history, outcome)
        self.notes += [*notes, *map(Remark, files.notes), *periods.notes()]
        self.notes += unplayed_notes({history.label: player.unplayed for history, player in players.items()})
        if self.histories[0].rounds:
            times = self.histories[0].closes["time"]
            self.notes += savings_notes(all_settings, int(times[0]), int(times[-1]))
        if writes_off(steps):
            self.notes.append(Remark(_WRITE_OFFS))
        self.dropped += periods.dropped
        self.finish()

    def add(self, label: str, engine: Engine, assets: Sequence[str] = ()) -> None:
        repeats = sum(history.label.partition(" #")[0] == label for history in self.histories)
        label = f"{label} #{repeats + 1}" if repeats else label
        self.histories.append(History(label, assets or engine.view().assets, engine, self._keep))

    def record(self, history: History, happened: Outcome | SkippedCloses) -> None:
        history.add(happened)
        if history is not self.histories[0] or isinstance(happened, SkippedCloses):
            return
        for alert in happened.alerts:
            if alert.kind is Kind.COLLAPSE:
                self._collapsed |= dict.fromkeys(alert.symbols)
            if Audience.BACKTEST in alert.kind.audience:
                self._note_alert(happened.time, alert)
        if happened.trades.fills and self._orders:
            self._orders.write(messages.for_orders(history.engine.view(), happened, self.release).payload + b"\n")
        if happened.trades.fills and self._fills:
            self._fills.write(messages.for_fills(history.engine.view(), happened, self.release).payload + b"\n")

    def _note_alert(self, time: int, alert: Alert) -> None:
        self.alert_count += 1
        if alert.kind in _OF_STOPS:
            if sum(shown.kind in _OF_STOPS for _, shown in self.alerts) >= _MOST_OF_STOPS:
                return
        elif is_grave(alert) and len(self.grave_alerts) < _MOST_GRAVE_ALERTS:
            self.grave_alerts.append((time, alert))
        if len(self.alerts) < _MOST_ALERTS:
            self.alerts.append((time, alert))

    def finish(self) -> None:
        if self.is_replay:
            self.notes += replay_notes(self.histories[0])
        self.notes += stop_notes(self.histories)
        self.notes += halt_notes([history.label for history in self.histories if history.halted])
        self.notes += unsure_notes({history.label: history.unsure_closes for history in self.histories})
        if self._collapsed:  # in a long run they would crowd out every other alert
            self.notes.append(
                f"{name_list(list(self._collapsed))}: bought after losing half within weeks; "
                "with no risk.stop or risk.max_fall, one coin that collapses can take the whole account"
            )
        if self.alert_count > len(self.alerts):
            self.notes.append(Remark(f"only {len(self.alerts)} of {self.alert_count:,} alerts are shown"))

    def close(self) -> None:
        for history in self.histories:
            history.close()
