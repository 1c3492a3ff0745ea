"""One event's working papers: what a decision is made on, and what comes of it."""

from collections.abc import Mapping

from msgspec import Struct, field

from streamer.alerts import AlertLog
from streamer.market.books import BookSnapshot
from streamer.market.prices import Market, Readings
from streamer.market.roster import Roster
from streamer.settings import Settings
from streamer.trading.account import JournalEntry


class Moment(Struct):
    time: int
    settings: Settings
    market: Market
    places: Roster
    readings: Readings
    books: Mapping[str, BookSnapshot]
    alerts: AlertLog = field(default_factory=AlertLog)
    entries: list[JournalEntry] = []
