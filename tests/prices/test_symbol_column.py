"""Several assets are never read as one, nor one as several."""

import pandas as pd
import pytest

import streamer
from streamer import InputError
from tests.prices.test_providers import CASES, save, table
from tests.prices.test_volumes import opened


def last_prices(prices, **hints):
    return {entry["symbol"]: entry["last"]["price"] for entry in opened(prices, **hints).summary()}


def test_coins_under_coin_id_with_a_price_in_any_currency():
    assert last_prices(CASES / "coin_id.csv") == {"ALPHA": 104000, "BETA": 728}
    assert streamer.backtest(CASES / "coin_id.csv").summary["buy_and_hold"] == pytest.approx(1.04)


@pytest.mark.parametrize(("column", "names"), [("currency", ("btc", "eth")), ("coin_id", (1, 1027))])
@pytest.mark.parametrize("second_from", [0, 200], ids=["side by side", "one after the other"])
def test_a_column_that_may_name_the_coins_is_named_in_the_refusal(column, names, second_from, tmp_path):
    days = pd.date_range("2023-01-01", periods=400).date
    rows = [[day, names[0], 5.5] for day in days[:200]]
    rows += [[day, names[1], 6.5] for day in days[second_from:][:200]]
    path = save(tmp_path, table(["date", column, "close"], rows))
    for prices in (path, pd.read_csv(path)):
        with pytest.raises(InputError, match=f"{column} changes from .* add --symbol-column {column},"):
            opened(prices)
        assert last_prices(prices, symbol_column=column) == {str(names[0]).upper(): 5.5, str(names[1]).upper(): 6.5}


def test_a_currency_that_never_changes_is_no_symbol(tmp_path):
    path = save(tmp_path, "date,close,currency\n2024-01-01,5,USD\n2024-01-02,6,USD\n", "SOL.csv")
    assert last_prices(path) == {"SOL": 6}


def test_a_coin_that_was_renamed_is_one_asset_with_no_symbol_column(tmp_path):
    path = save(tmp_path, "date,symbol,close\n2024-01-01,MATIC,5\n2024-01-02,POL,6\n", "POL.csv")
    assert last_prices(path, symbol_column="none") == {"POL": 6}


def test_two_closes_for_one_time_name_the_column_that_differs(tmp_path):
    rows = [[f"2024-01-0{day}", "spot", name, price] for day in (1, 2) for name, price in (("btc", 5), ("eth", 6))]
    path = save(tmp_path, table(["date", "art", "die Münze", "close"], rows))
    with pytest.raises(InputError, match='add --symbol-column "die Münze"'):
        last_prices(path)
    assert last_prices(path, symbol_column="die Münze") == last_prices(path, symbol_column=3) == {"BTC": 5, "ETH": 6}


def test_a_symbol_column_beside_several_prices_needs_the_price_column_too(tmp_path):
    path = save(tmp_path, "date,id,price_usd,price_btc\n2024-01-01,a,5,0.1\n2024-01-01,b,6,0.2\n")
    with pytest.raises(InputError, match="--price-column"):
        opened(path, symbol_column="id")
    assert last_prices(path, symbol_column="id", price_column="price_usd") == {"A": 5, "B": 6}


def test_a_short_reply_with_one_letter_keys_is_one_assets_candles():
    assert last_prices(CASES / "short_keys.json") == {"AAA": 104}
    assert [value for _, _, _, value in opened(CASES / "short_keys.json").traded()] == [900 * 100, 901 * 104]


def test_shares_with_one_letter_tickers_stay_shares(tmp_path):
    rows = [["2024-01-01", 50, 150, 70, 60], ["2024-01-02", 51, 151, 71, 61]]
    assert last_prices(save(tmp_path, table(["date", *"OHLV"], rows))) == {"O": 51, "H": 151, "L": 71, "V": 61}
    assert last_prices(save(tmp_path, table(["date", *"OHLC"], rows)), symbols="O,C") == {"O": 51, "C": 61}
