"""The engine, and what it answers with. Start reading at engine.py."""

from streamer.engine.engine import Engine
from streamer.engine.outcome import Outcome, SkippedCloses
from streamer.engine.skipping import Ahead
from streamer.engine.view import CoinView, LearnerView, View

__all__ = ["Ahead", "CoinView", "Engine", "LearnerView", "Outcome", "SkippedCloses", "View"]
