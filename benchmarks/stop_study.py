"""What `risk.stop` saves and what it loses, for docs/holders-plan.md: `python -m benchmarks.stop_study`."""

import pandas as pd

import streamer
from benchmarks.harness import DATA

_BINANCE = "prices/binance_usdt_1d_2021_2023.csv"
_COINMARKETCAP = "prices/coinmarketcap_usd_1d_2013_2021.csv"
_TEN_WITH_LUNA = ["BTC", "ETH", "BNB", "XRP", "ADA", "SOL", "DOGE", "TRX", "BCH", "LUNA"]
_RULES = {
    "No stop": {},
    "0.15, 30d": {"stop": 0.15, "cool_off": "30d"},
    "0.3, 30d": {"stop": 0.3, "cool_off": "30d"},
    "0.5, 30d": {"stop": 0.5, "cool_off": "30d"},
    "0.3, for good": {"stop": 0.3},
}


def _crisis(name: str) -> pd.DataFrame:
    rows = pd.read_csv(DATA / "crises" / f"{name}_1h.csv", parse_dates=["time"])
    return rows.pivot(index="time", columns="symbol", values="close")


def _daily(name: str) -> pd.DataFrame:
    return pd.read_csv(DATA / name, index_col=0, parse_dates=True)


def _sets() -> dict[str, pd.DataFrame]:
    binance = _daily(_BINANCE)
    survivors = _daily(_COINMARKETCAP).drop(columns=["USDT", "USDC", "WBTC"])
    return {
        "LUNA and UST, hourly": _crisis("luna_ust_2022-05").loc[:"2022-05-30"],  # then a new coin has LUNA's ticker
        "FTX, hourly": _crisis("ftt_2022-11"),
        "The crash of 19 May, hourly": _crisis("crash_2021-05-19"),
        "USDC off its peg, hourly": _crisis("usdc_2023-03"),
        "A tenth in LUNA, daily": binance.loc["2022-05-01":"2022-05-31", _TEN_WITH_LUNA],
        "Binance, daily": binance,
        "BTC and ETH, daily": binance[["BTC", "ETH"]],
        "CoinMarketCap's survivors, daily": survivors,
    }


def _cell(closes: pd.DataFrame, risk: dict[str, object]) -> str:
    (result,) = streamer.backtest(closes, config={"risk": risk}).summary["results"]
    wealth = result["wealth"]
    returned = f"x{wealth:,.0f}" if wealth >= 10 else f"{wealth - 1:+.0%}"
    return f"{returned} / {result['max_drawdown']:.0%}"


def main() -> None:
    print(f"| Prices | Coins | Span | {' | '.join(_RULES)} |")
    print("|---|--:|---|" + "--:|" * len(_RULES))
    for name, closes in _sets().items():
        span = f"{closes.index[0]:%Y-%m-%d} to {closes.index[-1]:%Y-%m-%d}"
        cells = " | ".join(_cell(closes, risk) for risk in _RULES.values())
        print(f"| {name} | {closes.shape[1]} | {span} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
