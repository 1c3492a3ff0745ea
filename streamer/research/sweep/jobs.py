"""The jobs of a sweep, each of which a worker can do alone."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from streamer.engine import Engine, Outcome
from streamer.events import Command
from streamer.learners import Learner
from streamer.learners.registry import name_of
from streamer.market.trust import State
from streamer.research.request import engine_for_files
from streamer.research.sweep.many_accounts import Accounts
from streamer.research.sweep.stored_periods import Tape
from streamer.settings import Band, Risk, Settings
from streamer.vectors import Vector

_DOUBTS = ("price-doubt", "price-jump", "price-fall", "ticker-reused", "wide-spread")


class Run(NamedTuple):
    wealths: Vector
    """At every close."""
    holdings: Vector
    """At each edge, the weights held."""
    alerts: list[str]
    """The first few about prices that should not be taken on trust."""


def arrays_can_model(settings: Settings, tape: Tape) -> bool:
    return tape.plain and settings.risk == Risk() and not (settings.frictionless or settings.paper.holdings)


def in_arrays(
    tape: Tape, kind: type[Learner], settings: Settings, bands: Sequence[Band], edges: Sequence[int]
) -> Vector:
    """The wealth at each edge, a row for each band. The learner runs once: its weights do not depend on the band."""
    engine, widths = _engine(kind, settings, "auto"), np.array([band for band in bands if band != "auto"])
    if "auto" not in bands:  # else the engine's own account is that row
        engine.handle(Command(0, "pause"))
    accounts, found = Accounts(widths, len(settings.symbols), settings.paper), []
    for number, outcome in enumerate(_closes(tape, engine)):
        coins = engine.market.coins.values()
        if outcome.relatives is not None:
            accounts.grow(np.array([*outcome.relatives.values()]))
        if outcome.target is not None:
            target = np.array([outcome.target.get(symbol, 0.0) for symbol in settings.symbols])
            accounts.rebalance(target, np.array([coin.state is State.LIVE for coin in coins]))
        if number in edges:
            wealths = accounts.valued(np.array([coin.value / (coin.trusted or 1.0) for coin in coins]))
            found.append(np.insert(wealths, bands.index("auto"), engine.wealth) if "auto" in bands else wealths)
    return np.array(found).T


def in_the_engine(tape: Tape, kind: type[Learner], settings: Settings, band: Band, edges: Sequence[int]) -> Run:
    engine = _engine(kind, settings, band)
    wealths, holdings, alerts = np.ones(tape.closes), [], list[str]()
    for number, outcome in enumerate(_closes(tape, engine)):
        wealths[number] = engine.wealth
        if outcome.alerts and len(alerts) < 10:
            alerts += [alert.message for alert in outcome.alerts if alert.kind in _DOUBTS]
        if number in edges:
            holdings.append(engine.weights)
    return Run(wealths, np.array(holdings), alerts)


def edges_in_the_engine(
    tape: Tape, kind: type[Learner], settings: Settings, band: Band, edges: Sequence[int]
) -> Vector:
    return in_the_engine(tape, kind, settings, band, edges).wealths[None, list(edges)]


def _engine(kind: type[Learner], settings: Settings, band: Band) -> Engine:
    """The class travels with the job, as a worker may have no way to find it by name."""
    return engine_for_files(replace(settings, learner=name_of(kind), rebalance=replace(settings.rebalance, band=band)))


def _closes(tape: Tape, engine: Engine) -> Iterator[Outcome]:
    return (engine.close(end, readings, late=True) for end, readings in tape.periods())
