"""`--top`: each review sees only what was known then."""

import json

import numpy as np
import pandas as pd
import pytest

import streamer
from streamer import InputError
from streamer.research.reports.words import WARNING
from tests.support import needs, running
from tests.support.sequences import market

DAYS = pd.date_range("2024-01-01", periods=160)
SHORT = {"universe": {"top": 1, "window": "2d", "min_age": "0d", "leave_below": 1, "allow": ["A", "B"]}}
"""The prices of the cases by hand stand still, as a pegged coin's do."""


def world(seed):
    rng, names = np.random.default_rng(seed), [f"C{n}" for n in range(12)]
    prices = pd.DataFrame(100 * (market(seed, 160, 12) ** 3).cumprod(axis=0), DAYS, names)
    prices.iloc[:50, 0] = prices.iloc[90:, 1] = prices.iloc[70:80, 2] = np.nan
    return prices, pd.DataFrame(np.exp(rng.normal(0, 0.3, (160, 12)).cumsum(axis=0)), DAYS, names)


def by_hand():
    """B overtakes A in the two days to the end of 5 January."""
    prices = pd.DataFrame({"A": [1, 1, 1, 1, 1, 2, 9, 9], "B": [1, 1, 1, 1, 3, 5, 10, 10]}, DAYS[:8])
    return prices, pd.DataFrame({"A": [5] * 8, "B": [1, 1, 1, 1, 10, 10, 10, 10]}, DAYS[:8])


def test_a_change_is_traded_at_the_close_after_its_review():
    prices, volumes = by_hand()
    result = streamer.backtest(prices, "uniform", volumes=volumes, config=SHORT, fee=0.01, slippage=0)
    assert result.summary["members"] == [
        {"symbol": "A", "joined": "2024-01-03T00:00:00Z", "left": "2024-01-06T00:00:00Z"},
        {"symbol": "B", "joined": "2024-01-06T00:00:00Z", "left": None},
    ]
    (figures,), bought = result.summary["results"], 10_000 / 1.01
    assert figures["equity"] == pytest.approx(bought * 2 * 0.99 / 1.01 * 2)
    assert figures["change_costs"] == pytest.approx(figures["fees"] - bought * 0.01)
    assert figures["wealth_before_costs"] == pytest.approx(4)
    data = json.loads(result.html().partition('id="data">')[2].partition("</script>")[0])
    assert [symbol for symbol, _, _ in data["members"]] == ["A", "B"]


@pytest.mark.parametrize("event", [("2024-01-04", "swap", "B", 10), ("2024-01-08", "write-off", "A", "")])
def test_an_event_of_a_coin_that_is_out_changes_nothing_and_gets_a_note(event):
    prices, volumes = by_hand()
    found = streamer.backtest(prices, "uniform", volumes=volumes, config=SHORT, fee=0, slippage=0, events=[event])
    assert found.summary["results"][0]["equity"] == pytest.approx(40_000)
    assert any("neither listed nor held were left out: 1," in note for note in found.summary["notes"])


@pytest.mark.parametrize("seed", range(3))
def test_the_future_changes_no_earlier_order(seed):
    (prices, volumes), rng, cut = world(seed), np.random.default_rng(seed), 85 + 10 * seed

    def fills(prices, volumes):
        found = streamer.backtest(prices, volumes=volumes, top=4).fills()
        return found[found["time"] <= DAYS[cut]].to_dict("list")

    whole, noise = fills(prices, volumes), np.ones(prices.shape)
    assert len(set(whole["symbol"])) > 4
    assert fills(prices[:cut], volumes[:cut]) == whole
    noise[cut:] = rng.uniform(0.01, 100, noise[cut:].shape)
    assert fills(prices * noise**0.1, volumes * noise) == whole


def test_contributions_add_up_though_coins_leave_and_return():
    prices, volumes = world(1)
    result = streamer.backtest(prices, volumes=volumes, config={"universe": {"top": 3, "window": "3d"}})
    names = [member["symbol"] for member in result.summary["members"]]
    (run,) = json.loads(result.html().partition('id="data">')[2].partition("</script>")[0])["runs"]
    assert len(names) > len(set(names))
    assert sum(gain for _, gain in run["contributions"]) == pytest.approx(result.summary["results"][0]["equity"] - 1e4)


def test_hourly_candles_give_the_list_that_their_days_give():
    prices, volumes = world(2)
    hours = pd.date_range(DAYS[0], periods=24 * 160, freq="h")
    hourly = [frame.reindex(hours.floor("D")).set_axis(hours) for frame in (prices, volumes / 24)]
    daily = streamer.backtest(prices, volumes=volumes, top=4).summary
    found = streamer.backtest(hourly[0], volumes=hourly[1], top=4, period="1d").summary
    assert found["members"] == daily["members"]
    assert found["results"][0]["wealth"] == pytest.approx(daily["results"][0]["wealth"])


def test_a_configs_own_symbols_are_always_held_and_its_prior_gives_a_newcomer_the_least_weight():
    prices, volumes = by_hand()
    config = {**SHORT, "feed": {"symbols": ["C/USD"]}, "learner": {"prior": {"C": 3, "A": 1}}, "paper": {"fee": 0}}
    weights = streamer.backtest(prices.assign(C=1) ** 0.01, volumes=volumes.assign(C=0), config=config).weights()
    assert weights.iloc[0].to_dict() == pytest.approx({"C": 0.75, "A": 0.25, "B": 0}, abs=0.01)
    assert weights.iloc[-1].to_dict() == pytest.approx({"C": 0.75, "A": 0, "B": 0.25}, abs=0.02)


def test_a_sweep_gives_the_backtests_figure_and_writes_the_universe(tmp_path):
    prices, volumes = world(0)
    result = streamer.sweep(prices, "uniform", [0.02], volumes=volumes, top=4, workers=1)
    expected = streamer.backtest(prices, "uniform", volumes=volumes, top=4).summary["results"][0]["wealth"]
    assert result.summary["best"]["wealth"] == pytest.approx(expected)
    assert result.write_config(tmp_path / "w.toml", "simulated") == "the top 4 in USD on simulated"
    assert "top = 4" in (tmp_path / "w.toml").read_text()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"volumes": None}, "has no volumes"),
        ({"top": 0}, "--top"),
        ({"until": "2024-01-20"}, "no coin qualifies"),
        ({"learners": "fixed,weights={C1=1}"}, "may leave the universe"),
        ({"learners": "small-loss,prior=[1,2]"}, "must name its coins"),
        ({"config": {"universe": {"top": 4, "leave_below": 3}}}, "leave_below must be at least"),
        ({"config": {"universe": {"top": 4, "allow": ["c1"], "exclude": ["C1/USD"]}}}, "both name C1"),
        ({"config": {"universe": {"top": 4, "window": "1h"}}}, "need 43,200 candles of 1m"),
    ],
)
def test_refusals(options, words):
    prices, volumes = world(0)
    with pytest.raises(InputError, match=words):
        streamer.backtest(prices, **{"volumes": volumes, "top": 4, **options})


@pytest.mark.long
def test_on_real_volumes_no_pegged_coin_is_held_and_few_enter():
    path = needs.data("universe/binance_daily_2021_2023.csv.gz")
    summary = json.loads(running.streamer("backtest", path, "--top", 20, "--json").stdout)
    names = [member["symbol"] for member in summary["members"]]
    pegs = "AEUR AUD BUSD EUR FDUSD GBP PAX PAXG SUSD TUSD USDC USDP UST USTC"
    assert not {*names} & {*pegs.split()} and 10 < (len(names) - 20) / 2.65 < 48
    assert [member["left"] for member in summary["members"] if member["symbol"] in ("BTC", "ETH")] == [None, None]


def there_and_back(**columns):
    """A is on the list but for the days from 6 to 11 January, and B in them."""
    volumes = pd.DataFrame({"A": [5] * 16, "B": [1] * 4 + [10] * 5 + [1] * 7}, DAYS[:16])
    return pd.DataFrame({"A": [3] * 16, "B": [1] * 16} | columns, DAYS[:16], dtype=float), volumes


@pytest.mark.parametrize("cash", [10_000, 7000, 12_345])
def test_a_leaver_is_sold_whole_and_returns_with_no_past(cash):
    prices, volumes = there_and_back(A=[3] * 7 + [0.9] * 7 + [1.8] * 2)
    options = {"config": SHORT | {"risk": {"max_fall": 0.5}}, "events": [("2024-01-04", "deposit", "", cash / 70)]}
    result = streamer.backtest(prices, "uniform", volumes=volumes, fee=0, slippage=0, band=0, cash=cash, **options)
    assert result.summary["results"][0]["wealth"] == pytest.approx(2)
    assert result.weights()["A"].iloc[5] == 0
    assert "regret counts a new one" in result.html() and "earned what uniform did" in result.html()


@pytest.mark.parametrize("options", [{"frictionless": True}, {"fee": 0, "slippage": 0}])
def test_a_halted_leaver_cannot_be_sold_at_its_old_price(options):
    prices, volumes = there_and_back(A=[3] * 4 + [None] * 4 + [1.5] * 8)
    (figures,) = streamer.backtest(prices, "uniform", volumes=volumes, config=SHORT, **options).summary["results"]
    assert (figures["wealth"], figures["wealth_before_costs"]) == pytest.approx((0.5, 0.5))


def test_a_delay_holds_back_the_sale_as_it_does_the_purchase():
    prices, volumes = there_and_back()
    fills = streamer.backtest(prices, "uniform", volumes=volumes, config=SHORT, delay=2).fills()
    assert list(zip(fills["time"].dt.day, fills["symbol"], fills["side"], strict=True))[:3] == [
        *((5, "A", "buy"), (9, "A", "sell"), (9, "B", "buy"))
    ]


def test_reviews_that_find_no_volume_are_named():
    prices, volumes = there_and_back()
    volumes.iloc[10:] = 0
    notes = streamer.backtest(prices, volumes=volumes, config=SHORT).summary["notes"]
    assert any("from 2024-01-13T00:00:00Z" in note and "the list stayed as it was" in note for note in notes)


def members_of(result):
    return [(member["symbol"], member["left"]) for member in result.summary["members"]]


def test_three_day_candles_that_start_on_different_days_keep_the_list_full(tmp_path):
    prices, _ = world(0)
    rows = [
        (day, coin, prices[coin][day], 3000 - 100 * number)
        for place, day in enumerate(DAYS)
        for number, coin in enumerate(prices.columns[3:])
        if place % 3 == number % 3
    ]
    pd.DataFrame(rows, columns=["time", "symbol", "close", "quote_volume"]).to_csv(tmp_path / "p.csv", index=False)
    result = streamer.backtest(tmp_path / "p.csv", "uniform", top=5)
    assert members_of(result) == [(f"C{number}", None) for number in range(3, 8)]
    assert not [note for note in result.summary["notes"] if "Warning" in note or "qualifies" in note]


def test_under_a_short_window_a_quiet_weekend_is_no_peg_and_a_quiet_week_is():
    moving = 100 * 1.02 ** (np.arange(20) % 5)
    prices = pd.DataFrame({"BTC": moving, "ETH": moving, "STABLE": 1.0}, DAYS[:20])
    prices.iloc[11:14, 0] = 100.0
    volumes = pd.DataFrame({"BTC": 5, "ETH": 1, "STABLE": 9}, DAYS[:20])
    config = {"universe": {"top": 1, "window": "3d", "min_age": "0d"}}
    result = streamer.backtest(prices, volumes=volumes, config=config, since="2024-01-09")
    assert members_of(result) == [("BTC", None)]


def test_a_list_that_stays_short_is_a_warning_at_the_head_of_each_form_of_the_result(tmp_path):
    prices, volumes = (frame.iloc[:60, 3:9] for frame in world(0))
    prices.iloc[:20, 2:] = np.nan  # old enough from 20 February
    long = pd.concat({"close": prices.stack(), "quote_volume": volumes.stack()}, axis=1).dropna()
    long.sort_index().rename_axis(["time", "symbol"]).to_csv(path := tmp_path / "p.csv")
    warning = (
        "Warning: the list had as few as 2 of its 5 coins. It was well short at 20 of 30 reviews, from "
        '2024-01-31T00:00:00Z to 2024-02-19T00:00:00Z, while other coins were out as "younger than 30d"'
    )
    for result in (streamer.backtest(path, top=5), streamer.sweep(path, "uniform", [0.02], top=5, workers=1)):
        assert repr(result).startswith(warning) and warning in result.summary["notes"]
        assert "as few as 2 of its 5" in result.html().partition("</header>")[0]
    assert running.streamer("backtest", path, "--top", 5).stdout.startswith(warning[:50])
    assert "Warning" not in repr(streamer.backtest(path, top=20, config={"universe": {"top": 20, "min_age": "0d"}}))


def test_an_exclude_that_matches_nothing_is_a_warning():
    prices, volumes = world(0)
    result = streamer.backtest(prices, volumes=volumes, config={"universe": {"top": 4, "exclude": ["C1", "C11X"]}})
    warnings = [note for note in result.summary["notes"] if note.startswith("Warning")]
    assert warnings == ["Warning: universe.exclude names C11X, which matches no coin. Did you mean C11?"]


def test_a_coin_with_a_floor_is_held_whatever_its_rank_and_a_cap_on_no_coin_is_a_warning():
    prices, volumes = world(0)
    volumes["C2"] /= 1e6
    limits = {"weights": {"C2": 0.4, "C11X": [0, 0.1]}, "others": [0, 0.1]}
    result = streamer.backtest(prices, volumes=volumes, top=4, band=0, config={"limits": limits})
    weights = result.weights("small-loss")
    assert weights["C2"].iloc[[0, -1]].tolist() == pytest.approx([0.4, 0.4], abs=0.001)
    assert weights["cash"].iloc[0] == pytest.approx(1 - 0.4 - 4 * 0.1, abs=0.001)
    warnings = [note for note in result.summary["notes"] if note.startswith("Warning")]
    assert warnings == ["Warning: limits.weights names C11X, which matches no coin. Did you mean C11?"]


def test_a_cap_on_no_coin_is_a_warning_for_any_portfolio_of_a_league():
    prices, volumes = world(0)
    league = {"portfolios": [{"name": "second", "limits": {"weights": {"C11X": [0, 0.1]}}}]}
    notes = streamer.backtest(prices, volumes=volumes, top=4, config=league, all=True).summary["notes"]
    assert "Warning: limits.weights names C11X, which matches no coin. Did you mean C11?" in notes


@pytest.mark.parametrize("apart", [False, True], ids=["one file", "a file each"])
def test_coins_with_candles_of_different_lengths_are_measured_alike(apart, tmp_path):
    prices, _ = world(0)
    lengths = {"C3": 1, "C4": 7, "C5": 1, "C6": 3, "C7": 1}
    for number, (coin, days) in enumerate(lengths.items()):
        rows = [(day, coin, prices[coin][day], days * (100 - number)) for day in DAYS[:148:days] if days > 1]
        rows = rows or [(day, coin, prices[coin][day], 100 - number) for day in DAYS[:150]]
        path = tmp_path / f"{coin if apart else 'all'}.csv"
        frame = pd.DataFrame(rows, columns=["time", "symbol", "close", "quote_volume"])
        frame.to_csv(path, mode="a", header=not path.exists(), index=False)
    config = {"universe": {"top": 4, "leave_below": 4}}
    result = streamer.backtest(tmp_path, "uniform", config=config, since="2024-02-15", until="2024-05-20")
    assert members_of(result) == [(coin, None) for coin in ("C3", "C4", "C5", "C6")]


def traded_daily(values):
    prices = pd.DataFrame(100 * (market(0, 160, len(values)) ** 3).cumprod(axis=0), DAYS, list(values))
    return prices, pd.DataFrame(values, DAYS, dtype=float)


def top_two(prices, volumes, **universe):
    config = {"universe": {"top": 2, **universe}}
    summary = streamer.backtest(prices, "uniform", volumes=volumes, config=config).summary
    return [spell["symbol"] for spell in summary["members"]], [note for note in summary["notes"] if "Warning" in note]


@pytest.mark.parametrize("quote", ["EUR", "USDT"])
def test_a_pair_whose_quote_cannot_be_told_is_not_ranked_with_the_others(quote):
    frames = traded_daily({f"BTC{quote}": 9, f"ETH{quote}": 8, f"SOL{quote}": 7, "DOGEIDR": 9000})
    with pytest.raises(InputError, match=r"DOGEIDR cannot be told.*universe.quote"):
        top_two(*frames)
    assert top_two(*frames, quote=quote) == ([f"BTC{quote}", f"ETH{quote}"], [])


def test_a_hyphen_in_a_coins_full_name_makes_no_pair():
    frames = traded_daily({"BITCOIN": 9, "SHIBA-INU": 8, "BITCOIN-CASH": 7, "SOLANA": 6})
    assert top_two(*frames, exclude=["shiba-inu"]) == (["BITCOIN", "BITCOIN-CASH"], [])


@pytest.mark.parametrize("names", [("XBTUSD", "WBTCUSD", "ETHUSD"), ("BTC", "WBTC", "ETH")])
def test_a_copy_of_bitcoin_is_out_however_the_file_names_it(names):
    assert top_two(*traded_daily(dict(zip(names, (9, 8, 7), strict=True)))) == ([names[0], names[2]], [])


def test_a_coin_whose_volume_is_missing_is_not_dropped_in_silence():
    prices, volumes = traded_daily({"BTC": 9, "ETH": 8, "SOL": 7})
    volumes.loc["2024-02-16":"2024-02-19", "BTC"] = np.nan
    _, [warning] = top_two(prices, volumes)
    assert "the volume of BTC is empty or 0" in warning and "2024-02-18" in warning
    prices.loc["2024-02-16":"2024-02-19", "BTC"] = prices.loc["2024-02-15", "BTC"]  # a halt
    assert top_two(prices, volumes)[1] == []


@pytest.mark.parametrize(("keys", "warned"), [({}, True), ({"universe.quote": "USDT"}, False)])
def test_a_name_in_a_prior_that_is_no_column_and_not_known_as_the_cash_gets_a_warning(keys, warned):
    prices, volumes = world(0)
    learner = "small-loss,prior={C1=1,C2=1,C3=1,C4=1,C5=1,USDT=10}"
    notes = streamer.backtest(prices, learner, volumes=volumes, top=2, hold_cash=True, set=keys).summary["notes"]
    found = [note for note in notes if "learner.prior" in note]
    assert len(found) == warned
    assert all(note.startswith(WARNING + "learner.prior names USDT, which") for note in found)
