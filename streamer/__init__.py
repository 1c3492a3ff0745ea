"""Online portfolio selection on live crypto markets. These names are what an adapter is written with."""

from streamer.errors import EndOfFeed, FeedError, InputError
from streamer.market.adapter import Adapter, Candle, Instrument, Tick

__all__ = ["Adapter", "Candle", "EndOfFeed", "FeedError", "InputError", "Instrument", "Tick"]
