"""`streamer.backtest`, and what makes a backtest honest."""

import csv
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

import streamer
from streamer.learners import Learner
from tests.research.test_backtest import backtest, write_prices
from tests.support import running
from tests.support.sequences import market

PRICES = 100 * market(0, 80, 3).cumprod(axis=0)
PRICES[:5, 2] = np.nan
FRAME = pd.DataFrame(PRICES, pd.date_range("2024-01-01", periods=80), ["btc", "eth", "sol"])
LEARNERS = ["small-loss", "eg,eta=0.1"]


def test_every_kind_of_input_gives_the_commands_numbers_and_its_own_kind_back(tmp_path):
    FRAME.to_csv(path := tmp_path / "p.csv", index_label="time")
    flags = ["--slippage", 0, "--equity", tmp_path / "e.csv", "--weights", tmp_path / "w.csv"]
    expected = backtest(path, *(f"--learner={name}" for name in LEARNERS), *flags)
    equity = [float(row["eg,eta=0.1"]) for row in csv.DictReader((tmp_path / "e.csv").read_text().splitlines())]
    polars = pl.from_pandas(FRAME.reset_index(names="date"))
    for prices, kind in [
        (FRAME, pd.DataFrame),
        (polars, pl.DataFrame),
        (polars.lazy(), pl.DataFrame),
        (str(path), pd.DataFrame),
    ]:
        result = streamer.backtest(prices, learners=LEARNERS, slippage=0)
        assert result.summary | {"reading": expected["reading"]} == expected
        assert list(result.equity["eg,eta=0.1"]) == equity
        assert all(type(frame) is kind for frame in (result.equity, result.weights("small-loss"), result.fills()))
    assert equity[-1] == pytest.approx(10000 * expected["results"][1]["wealth"])
    np.testing.assert_array_equal(pd.read_csv(tmp_path / "w.csv", index_col=0), result.weights())
    array = streamer.backtest(PRICES, LEARNERS, slippage=0)
    assert array.equity[:, 1].tolist() == equity and array.fills()["fee"].sum() == pytest.approx(
        expected["results"][0]["fees"]
    )


def test_frames_keep_their_names_and_zone_and_go_into_quantstats():
    import quantstats

    result = streamer.backtest(FRAME.tz_localize("UTC").tz_convert("Asia/Tokyo"), fee=0, slippage=0)
    assert (list(result.weights().columns), str(result.equity.index.tz)) == (["btc", "eth", "sol"], "Asia/Tokyo")
    result = streamer.backtest(FRAME, fee=0, slippage=0)
    ours = result.summary["results"][0]["max_drawdown"]
    assert -quantstats.stats.max_drawdown(result.equity["small-loss"]) == pytest.approx(ours)


@pytest.mark.parametrize(
    "reshape",
    [
        lambda frame: frame.iloc[::-1],
        lambda frame: frame.to_period("D"),
        lambda frame: frame.reset_index(drop=True),
        lambda frame: frame.set_axis([7203, 6758, 9984], axis=1),
        lambda frame: frame.astype("Float64"),
        lambda frame: pd.concat({"Close": frame, "Volume": frame * 0 + 5}, axis=1),
        lambda frame: frame.stack().dropna().rename_axis(["date", "ticker"]).to_frame("close"),
    ],
)
def test_a_frame_may_have_any_usual_shape(reshape):
    wealths = [streamer.backtest(prices).summary["results"][0]["wealth"] for prices in (reshape(FRAME), FRAME)]
    assert wealths[0] == pytest.approx(wealths[1], rel=1e-9)


@pytest.mark.parametrize(("row", "value"), [(7, -1.0), (7, np.inf), (0, "n/q")])
def test_bad_input_names_the_column_and_the_row(row, value):
    frame = FRAME.astype(object)
    frame.iloc[row, 1] = value
    with pytest.raises(streamer.InputError, match=f"row {row}, eth: .* is not a price .at 2024-01-0{row + 1}"):
        streamer.backtest(frame)


@pytest.mark.parametrize(
    ("prices", "options", "message"),
    [
        (FRAME, {"fees": 1}, "Did you mean fee"),
        (FRAME, {"learners": [3]}, "a name or a subclass"),
        (FRAME, {"delay": -1}, "--delay"),
        (FRAME.iloc[:0], {}, "is empty"),
        (FRAME.assign(x="a"), {}, "row 0, x"),
        (FRAME.pct_change(), {}, "look like returns"),
        (np.ones((2, 2, 2)), {}, "shape"),
        ({"a": 1}, {}, "not a dict"),
    ],
    ids=range(8),
)
def test_a_mistake_is_an_input_error(prices, options, message):
    with pytest.raises(streamer.InputError, match=message):
        streamer.backtest(prices, **options)


def test_a_learner_may_be_a_class_and_the_result_shows_itself(tmp_path):
    class First(Learner):
        def learn(self, relatives):
            return np.eye(self.assets)[0]

    result = streamer.backtest(FRAME, [First, "uniform", "uniform"])
    assert result.weights(First)["btc"].iloc[-1] == pytest.approx(1) and list(result.equity)[1:] == [
        "uniform",
        "uniform #2",
    ]
    assert "<td>First</td>" in result._repr_html_() and "uniform against First: not significant" in repr(result)
    first, second, _ = result.summary["results"]
    assert first["lead"] is None and second["lead"] == pytest.approx(np.log(second["wealth"] / first["wealth"]))
    result.report(tmp_path / "r.html")
    data = json.loads((tmp_path / "r.html").read_text().partition('id="data">')[2].partition("</script>")[0])
    for run, figures in zip(data["runs"], result.summary["results"], strict=True):
        assert sum(gain for _, gain in run["contributions"]) == pytest.approx(10000 * (figures["wealth"] - 1))
        assert np.prod([1 + change for _, change in run["months"]]) == pytest.approx(figures["wealth"])
        assert [name for name, _ in run["months"]] == ["2024-01", "2024-02", "2024-03"]


def test_a_delay_takes_away_the_gain_from_a_bounce():
    bouncing = np.random.default_rng(0).choice([99.6, 100.4], (2000, 3))
    at_once, delayed = (
        streamer.backtest(bouncing, "olmar", delay=n, slippage=0).summary["results"][0]["wealth"] for n in (0, 1)
    )
    assert at_once > 5 and delayed < 1


def test_a_delayed_order_is_the_earlier_target_grown_to_the_later_price():
    now, later = (
        streamer.backtest(FRAME.iloc[5:], "olmar", delay=n, band=0, fee=0, slippage=0).weights() for n in (0, 2)
    )
    aged = now.iloc[:-2].to_numpy() * (FRAME.iloc[7:].to_numpy() / FRAME.iloc[5:-2].to_numpy())
    np.testing.assert_allclose(later.iloc[2:], aged / aged.sum(axis=1, keepdims=True), atol=1e-9)
    assert not later.iloc[:2].to_numpy().any()


def test_since_and_until_cut_the_prices():
    cut = streamer.backtest(FRAME, since="2024-01-10", until=pd.Timestamp("2024-02-01"))
    whole = streamer.backtest(FRAME["2024-01-10":"2024-01-31"])
    assert cut.summary | {"reading": None} == whole.summary | {"reading": None}


def test_a_tick_on_a_periods_end_belongs_to_the_next(tmp_path):
    rows = [("00:10:07", 100), ("00:50:00", 101), ("01:00:00", 105), ("01:00:03", 104), ("02:00:00", 103)]
    for header, tail in [("time,price,amount", ",1"), ("time,price", "")]:  # trades, and snapshots
        (tmp_path / "t.csv").write_text(f"{header}\n" + "".join(f"2024-01-01 {t},{price}{tail}\n" for t, price in rows))
        result = streamer.backtest(tmp_path / "t.csv", period="1h")
        assert (result.fills()["price"].tolist(), result.summary["periods"]) == ([101.0505], 2)


def test_the_table_shows_slippage_and_benchmarks_and_no_year_from_an_hour(tmp_path):
    path = write_prices(tmp_path / "p.csv", [[1], [2], [1]])
    done = running.streamer("backtest", path, "--fee", 1, "--fee", 0, "--slippage", 0.25)
    rows = [line.split() for line in done.stdout.splitlines()]
    assert ["small-loss", "-20.0%", "50.0%"] in rows and "(uniform)" in done.stdout
    assert ["small-loss", "1", "1", "0.00", "2,000.00", "+0.00%", "0"] in [row[:7] for row in rows]
    assert "vol." not in done.stdout and "--fee was given 2 times" in done.stderr


def test_plug_ins_are_found_in_the_working_folder_and_beside_the_config(tmp_path):
    (tmp_path / "ftw.py").write_text("from streamer.learners.baselines.uniform import Uniform as Mine")
    running.write_config(tmp_path / "elsewhere", feed={"adapter": "mine:Mine"}, bus={"url": "off"})
    (tmp_path / "elsewhere/mine.py").write_text("from streamer_adapters.simulated import SimulatedAdapter as Mine")
    script, prices = Path(sys.executable).with_name("streamer"), write_prices(tmp_path / "p.csv", PRICES[5:])
    for arguments in [
        ("backtest", prices, "--learner", "ftw:Mine"),
        ("run", "-c", "elsewhere/config.toml", "--periods", "1"),
    ]:
        subprocess.run(
            [script, *arguments], cwd=tmp_path, check=True, capture_output=True
        )  # not -m, which adds the folder
