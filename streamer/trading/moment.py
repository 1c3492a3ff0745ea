"""One event's working papers: what a decision is made on, and what comes of it."""

from collections.abc import Mapping

from msgspec import Struct, field

from streamer.market.alerts import Alerts
from streamer.market.books import Held
from streamer.market.prices import Market, Readings
from streamer.settings import Settings
from streamer.trading.account import Entry
from streamer.trading.places import Places


class Moment(Struct):
    time: int
    settings: Settings
    market: Market
    places: Places
    readings: Readings
    books: Mapping[str, Held]
    alerts: Alerts = field(default_factory=Alerts)
    entries: list[Entry] = []
