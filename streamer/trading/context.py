"""The inputs of one event, and the alerts and journal entries that it makes."""

from collections.abc import Mapping

from msgspec import Struct, field

from streamer.alerts import AlertLog
from streamer.market.books import BookSnapshot
from streamer.market.prices import Readings
from streamer.settings import Settings
from streamer.trading.account import JournalEntry


class EventContext(Struct):
    time: int
    settings: Settings
    readings: Readings
    """Each coin's quote at that time."""
    books: Mapping[str, BookSnapshot]
    alerts: AlertLog = field(default_factory=AlertLog)
    entries: list[JournalEntry] = []
