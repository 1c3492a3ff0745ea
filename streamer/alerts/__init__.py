"""An alert is data: its kind, the coins that it is about, and its figures. `kinds` turns those into words."""

from collections.abc import Iterator, Mapping, Sequence

from msgspec import Struct
from msgspec.structs import replace

from streamer.alerts.kinds import Audience, Kind, Rank, Scope, for_a_backtest
from streamer.runtime.text import name_list

__all__ = ["Alert", "AlertLog", "Audience", "Kind", "Rank", "Scope"]


class Alert(Struct, frozen=True):
    kind: Kind
    symbols: tuple[str, ...]
    figures: Mapping[str, object]
    """What fills the gaps in the kind's wording."""

    @classmethod
    def of(cls, kind: Kind, *symbols: str, **figures: object) -> "Alert":
        return cls(kind, symbols, figures)

    @property
    def message(self) -> str:
        words = self.kind.wording.format_map(self.figures)
        if not self.symbols:
            return words
        return f"{name_list(self.symbols)}: {words}"

    @property
    def message_in_a_backtest(self) -> str:
        return for_a_backtest(self.message)


class AlertLog:
    """Collects the alerts of one event. Those that say the same of several coins become one."""

    def __init__(self) -> None:
        self._alerts: dict[tuple[Kind, str], Alert] = {}

    def add(self, alert: Alert) -> None:
        key = alert.kind, alert.kind.wording.format_map(alert.figures)
        earlier = self._alerts.get(key)
        if earlier:
            symbols = dict.fromkeys(earlier.symbols + alert.symbols)
            alert = replace(earlier, symbols=tuple(symbols))
        self._alerts[key] = alert

    def extend(self, alerts: Sequence[Alert]) -> None:
        for alert in alerts:
            self.add(alert)

    def __iter__(self) -> Iterator[Alert]:
        return iter(self._alerts.values())
