"""A replay with a flag plays the recorded changes of config in their order, with that one key overridden."""

from contextlib import closing

import pytest
from msgspec.structs import replace

import streamer
from streamer import Instrument, Tick
from streamer.config import Record
from streamer.events import Close, Configure, Listing
from streamer.settings import Paper, Rebalance
from streamer.store.recording import Recorder
from streamer.times import MINUTE, SECOND
from tests.support.driving import Driver


def record(folder, first, change, new_file):
    """A doubles, then the config changes, and then B doubles and C triples. The recorded fee is 1%."""
    driver = Driver(paper=Paper(fee=0.01, slippage=0), rebalance=Rebalance(band=0.0), **first)
    engine = driver.engine
    with closing(Recorder(folder, Record(True), engine._board, lambda: [engine])) as recorder:

        def happen(event):
            engine.handle(event)
            recorder.event(event)

        def close(**prices):
            for coin, price in prices.items():
                tick = Tick(f"{coin}/USD", price, price, candle=True)
                engine.tick(driver.now + 50 * SECOND, tick)
                recorder.tick(driver.now + 50 * SECOND, tick)
            driver.now += MINUTE
            happen(Close(driver.now))

        recorder.start_file()
        close(A=1.0, B=1.0)
        close(A=2.0, B=1.0)
        changed = replace(engine.settings, **change)
        events = [Configure(driver.now, changed), Listing(driver.now, tuple(map(Instrument, changed.symbols)))]
        for event in events:
            if new_file:
                engine.handle(event)
            else:
                happen(event)
        if new_file:
            recorder.start_file()
        close(A=2.0, B=1.0, C=1.0)
        close(A=2.0, B=2.0, C=3.0)


def fixed(**weights):
    return {"learner": "fixed", "learner_options": {"weights": weights}}


ALL = ("A/USD", "B/USD", "C/USD")


@pytest.mark.parametrize("new_file", [False, True])
@pytest.mark.parametrize(
    ("first", "change", "wealth"),
    [
        (fixed(A=1), fixed(B=1), 2 * 2),
        ({"learner": "uniform"}, fixed(A=1), 1.5 * 1),
        ({"learner": "uniform"}, {"symbols": ALL}, 1.5 * 2),
        (fixed(A=1, B=1), {"symbols": ALL, **fixed(C=1)}, 1.5 * 3),
    ],
)
def test_a_flag_overrides_one_key_of_each_recorded_config(first, change, wealth, new_file, tmp_path):
    record(tmp_path, first, change, new_file)
    found = streamer.backtest(tmp_path, fee=0).summary["results"][0]
    assert (found["learner"], found["fees"]) == (first["learner"], 0)
    assert found["wealth"] == pytest.approx(wealth, rel=1e-6)


def test_a_flag_at_the_recorded_value_changes_nothing_though_a_prior_changed_with_the_list(tmp_path):
    first = {"learner_options": {"prior": {"A": 3, "B": 1}}}
    record(tmp_path, first, {"symbols": ALL, "learner_options": {"prior": {"A": 3, "B": 1, "C": 2}}}, new_file=False)
    assert streamer.backtest(tmp_path, fee=0.01).summary["results"] == streamer.backtest(tmp_path).summary["results"]


def test_a_flag_that_fits_only_the_first_config_is_refused_with_the_time_of_the_change(tmp_path):
    record(tmp_path, {"learner": "eg"}, fixed(A=1), new_file=False)
    with pytest.raises(streamer.InputError, match=r"config changed at 2023-11-14T22:16:00Z.*unknown key learner.eta"):
        streamer.backtest(tmp_path, set={"learner.eta": 0.5})
