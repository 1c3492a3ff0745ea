import json
import math
import os
import signal
import tempfile
import tomllib
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

import streamer
from streamer.learners import Learner
from streamer.learners.registry import find
from streamer.prices import PriceFiles
from streamer.research import frames
from streamer.research.plan import plan_for
from streamer.research.request import Request
from streamer.research.sweep import jobs, stored_periods, workers
from tests.research.test_backtest import write_prices
from tests.support import running
from tests.support.sequences import market

PRICES = market(0, 121, 3).cumprod(axis=0)
GRID = {"learners": ["eg,eta=[0.05,20]", "olmar"], "band": [0, 0.02, 0.3]}


@given(
    st.integers(0, 1000),
    st.sampled_from(["small-loss", "olmar", "pamr", "buy-and-hold", "ensemble"]),
    st.fixed_dictionaries(
        {
            "fee": st.sampled_from([0, 0.001, 0.05]),
            "slippage": st.sampled_from([0, 0.01]),
            "delay": st.integers(0, 3),
            "hold_cash": st.booleans(),
        }
    ),
)
@pytest.mark.long
def test_the_quick_account_agrees_with_the_engine(seed, learner, options):
    rng, prices = np.random.default_rng(seed), (market(seed, 40, 4) ** 3).cumprod(axis=0)
    prices[rng.random(prices.shape) < 0.15] = prices[: rng.integers(20), 0] = prices[30:, 1] = np.nan
    prices[15:20, 2], prices[20:, 2] = np.nan, prices[20:, 2] * rng.choice([1, 1e-3, 1e3])  # a swap
    request, files, bands = (
        Request([learner], **options),
        PriceFiles([frames.read(prices)[0]]),
        np.array([0, 0.013, 0.11, 0.6]),
    )
    ((_, settings),) = request.variants(request.base_for(files))
    with tempfile.TemporaryDirectory() as folder:
        recorded = stored_periods.store(plan_for(request, files, settings).periods, Path(folder, "periods"))
        edges = [0, 9, 20, 21, 24, len(recorded.times) - 1]  # some lie in the doubt after the swap
        task = jobs.Task(find(learner), settings, 0, (), edges)
        slow = []
        for band in bands.tolist():
            at_band = replace(settings, rebalance=replace(settings.rebalance, band=band))
            slow.append(jobs.edges_in_the_engine([recorded], task._replace(settings=at_band)).wealths)
        np.testing.assert_allclose(jobs.in_arrays([recorded], task, bands), slow, rtol=1e-6)


def test_the_walk_forward_is_what_choosing_by_the_past_earned():
    summary = streamer.sweep(PRICES, **GRID, folds=3, workers=1).summary
    runs = {
        (r["learner"], r["band"]): streamer.backtest(PRICES, r["learner"], band=r["band"]) for r in summary["results"]
    }
    for result in summary["results"]:
        assert result["wealth"] == pytest.approx(
            runs[result["learner"], result["band"]].summary["results"][0]["wealth"]
        )
    previous, walked = None, summary["walk_forward"]
    for fold, edge in zip(walked["folds"], (30, 60, 90), strict=True):
        key = max(runs, key=lambda key, edge=edge: runs[key].equity[edge, 0])
        moved = np.abs(runs[key].weights()[edge] - runs[previous or key].weights()[edge]).sum()
        growth = runs[key].equity[edge + 30, 0] / runs[key].equity[edge, 0] * (1 - 0.0015 * moved)
        assert (fold["learner"], fold["band"], fold["wealth"]) == (*key, pytest.approx(growth))
        previous = key
    uniform = streamer.backtest(PRICES, "uniform").equity[:, 0]
    assert walked["lead"] == pytest.approx(math.log(walked["wealth"] / (uniform[120] / uniform[30])))


def test_on_noise_the_best_setting_looks_good_and_the_verdict_does_not():
    for seed in range(3):
        noise = np.exp(np.random.default_rng(seed).normal(-0.0002, 0.02, (400, 6))).cumprod(axis=0)
        grid = ["olmar,window=[2,5,20]", "pamr", "eg,eta=30", "wmamr"]
        summary = streamer.sweep(noise, grid, [0, 0.3, 0.6], fee=0, slippage=0, workers=1).summary
        assert summary["best"]["wealth"] > 1.05 * summary["uniform"] and summary["walk_forward"]["verdict"] != "ahead"


def test_a_real_edge_is_found():
    bouncing = np.random.default_rng(0).choice([99, 101], (600, 3))
    assert streamer.sweep(bouncing, ["uniform", "olmar"], workers=1).summary["walk_forward"]["verdict"] == "ahead"


def test_what_arrays_cannot_model_goes_through_the_engine(tmp_path):
    config = running.write_config(tmp_path, risk={"max_weight": 0.4})
    for result in streamer.sweep(PRICES, "olmar", [0, 0.1], config=config, workers=1).summary["results"]:
        assert (
            result["wealth"]
            == streamer.backtest(PRICES, "olmar", band=result["band"], config=config).summary["results"][0]["wealth"]
        )


def test_the_command_uses_every_core_and_gives_lines_for_the_config(tmp_path):
    path, flags = write_prices(tmp_path / "p.csv", PRICES), [f"--learner={spec}" for spec in GRID["learners"]]
    found = json.loads(
        running.streamer("sweep", path, *flags, "--band", "0:0.02:0.02", "--band", "0.3", "--json").stdout
    )
    result = streamer.sweep(path, **GRID, workers=1)
    assert found == result.summary and "Walk-forward: choosing by the past" in repr(result)
    lines = tomllib.loads(found["config"])
    assert (
        found["best"]["learner"].startswith(lines["learner"]["name"])
        and lines["rebalance"]["band"] == found["best"]["band"]
    )


def test_an_oversized_grid_is_refused_before_any_file_is_read():
    with pytest.raises(streamer.InputError, match="too large"):
        streamer.sweep("no-such-file.csv", ["eg", "olmar"], np.linspace(0, 0.5, 60_000))


@pytest.mark.long
def test_a_dask_cluster_gives_the_same_results_although_a_worker_is_killed(tmp_path):
    from distributed import LocalCluster

    flag, parent = tmp_path / "killed", os.getpid()

    class Killer(Learner):
        def learn(self, relatives):
            if self.rounds == 50 and os.getpid() != parent and not flag.exists():
                flag.touch()
                os.kill(os.getpid(), signal.SIGKILL)
            return self.weights

    grid, loopback = (
        {**GRID, "learners": [*GRID["learners"], Killer], "set": {"checks.jump": [3, 4], "risk.stop": [None, 0.1]}},
        {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"},
    )
    with LocalCluster(n_workers=2, threads_per_worker=1, local_directory=tmp_path, **loopback) as cluster:
        found = streamer.sweep(PRICES, **grid, scheduler=cluster.scheduler_address).summary
    assert flag.exists() and found == streamer.sweep(PRICES, **grid, workers=1).summary


@pytest.mark.long
def test_a_killed_worker_gets_a_plain_message():
    class Killer(Learner):
        def learn(self, relatives):
            os.kill(os.getpid(), signal.SIGKILL)

    with pytest.raises(streamer.StateError, match="a worker of the sweep was killed"):
        streamer.sweep(PRICES, Killer, workers=2)


@pytest.mark.long
async def test_a_scheduler_with_no_workers_is_named_and_so_is_its_loss(tmp_path):
    address, flags = tmp_path / "address.json", ["--host", "127.0.0.1", "--port", 0, "--no-dashboard"]
    flags += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", address]
    with ExitStack() as stack:
        stack.callback((scheduler := running.Process(*flags, program=("-m", "dask", "scheduler"))).kill)
        await scheduler.until(lambda: address.exists() and address.read_text().endswith("}"))
        url = json.loads(address.read_text())["address"]
        sweep = running.Process("sweep", write_prices(tmp_path / "p.csv", PRICES), "--scheduler", url)
        stack.callback(sweep.kill)
        await sweep.until(lambda: "note: the Dask scheduler has no workers" in "".join(sweep.err))
        scheduler.kill()
        assert await sweep.exits() == 1
    assert "went away before the sweep was done" in sweep.err[-1] and "Traceback" not in "".join(sweep.err)


@pytest.mark.long
def test_the_wait_for_a_worker_has_an_end(tmp_path, monkeypatch):
    from distributed import LocalCluster

    monkeypatch.setattr(workers, "WAIT_FOR_WORKERS", 0.1)
    with (
        LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster,
        pytest.warns(RuntimeWarning, match="no workers"),
        pytest.raises(streamer.StateError, match="has had no workers"),
    ):
        streamer.sweep(PRICES, scheduler=cluster.scheduler_address)
