"""A league in a hostile market, with commands, restarts, clock steps, reviews and reloads, held to the manual.

`make simulate` runs many more seeds.
"""

import json
import os
import secrets
from contextlib import closing
from decimal import localcontext
from io import BytesIO
from itertools import count

import pytest

from streamer.live.timing import timekeeper
from streamer.research.backtest.replay import find_recordings, replay
from streamer.research.backtest.run import Backtest
from streamer.research.request import Request
from tests.simulation.world import World

SEEDS = int(os.environ.get("STREAMER_SEEDS", 6))


async def lived(*arguments, **options):
    world = World(*arguments, **options)
    numbers = count()
    with localcontext(prec=500), pytest.MonkeyPatch.context() as patch:
        patch.setattr(secrets, "token_hex", lambda size: f"{next(numbers):012}")
        patch.setattr(timekeeper, "SECONDS_FOR_PRICES", 0)  # none comes while a command waits
        await world.run(700)
    return world


@pytest.mark.parametrize("seed", range(SEEDS * 2 // 3))
async def test_through_crashes_and_doubts_every_figure_follows_the_manual(seed, tmp_path):
    world = await lived(seed, tmp_path)
    for portfolio in world.last.values():
        true_prices = {symbol: world.coins[symbol[:3]].price for symbol in portfolio["prices"]}
        assert {symbol: float(price) for symbol, price in portfolio["prices"].items()} == pytest.approx(true_prices)
        assert portfolio["sure"]


@pytest.mark.parametrize("seed", range(1, 1 + SEEDS // 6))
async def test_with_flat_prices_and_no_costs_nothing_makes_or_loses_money(seed, tmp_path):
    world = await lived(seed, tmp_path, flat=True)
    for portfolio in world.last.values():
        assert portfolio["wealth"] == pytest.approx(dict.fromkeys(portfolio["wealth"], 1.0), rel=1e-9)
        assert (portfolio["regret_low"], portfolio["regret_high"]) == pytest.approx((0, 0), abs=1e-9)
        assert portfolio["in_doubt"] == []


@pytest.mark.parametrize("seed", range(SEEDS))
@pytest.mark.long
async def test_no_restart_or_new_file_changes_a_message_and_a_replay_gives_the_same_orders(seed, tmp_path):
    world = await lived(seed, tmp_path / "forgetful", forgetful=True)
    assert world.auditor.sent == (await lived(seed, tmp_path / "steady")).auditor.sent
    for name in world.auditor.audits:
        with closing(Backtest(orders := BytesIO())) as run:
            replay(run, find_recordings([world.config.recordings]), Request(portfolio=name))
        sent = [(topic, payload) for whose, topic, payload in world.auditor.sent if whose == name]
        live = [payload for topic, payload in sent if topic == "orders"]
        assert live and orders.getvalue().splitlines() == live
        check_notes(run.notes, [(topic, json.loads(payload)) for topic, payload in sent])


def check_notes(notes, sent):
    """A replay tells of what happened live, and of no difference from it."""
    alerts = {body["kind"] for topic, body in sent if topic == "alerts"}
    has_happened = {
        "halted by risk.max_drawdown": "drawdown" in alerts,
        "risk.stop acted": "stop" in alerts,
        "the value unsure": any(not body["sure"] for topic, body in sent if topic == "portfolio"),
    }
    for words, happened in has_happened.items():
        assert any(words in note for note in notes) == happened, words
    expected = [*has_happened, "alerts are shown", "learner changed"]
    assert [note for note in notes if not any(words in note for words in expected)] == []
