"""A daemon's status for a terminal."""

from typing import Any

from rich.console import Group
from rich.text import Text

from streamer.cli.common import printable, table

_COLOURS = {"running": "green", "paused": "yellow", "halted": "red"}


def headline(status: dict[str, Any]) -> Text:
    portfolio = status["portfolio"]
    return Text.assemble(
        (" SIMULATED " if status["simulated"] else " PAPER ", "reverse bold"),
        f" {status['name']}  ",
        (status["state"], _COLOURS[status["state"]]),
        f"  period {portfolio['period']}  equity ",
        (f"{float(portfolio['equity']):,.2f} {status['quote']}", "bold"),
        f" ({portfolio['wealth']['portfolio'] - 1:+.2%})",
    )


def fill_lines(message: dict[str, Any]) -> list[str]:
    return [
        printable(
            f"{message['time'][11:19]}  #{message['seq']:<4} {fill['side']:<4} {float(fill['amount']):>12.6g} "
            f"{fill['symbol']:<9} at {float(fill['price']):<10.7g} fee {float(fill['fee']):.4g}"
        )
        for fill in message["fills"]
    ]


def holdings(status: dict[str, Any]) -> Group:
    portfolio, rows = status["portfolio"], []
    for asset, weight in portfolio["weights"].items():
        quote = status["quotes"].get(asset)
        flag = "set aside" if asset in portfolio["set_aside"] else "stale" if asset in portfolio["stale"] else ""
        price, age = (f"{quote['price']:,.7g}", f"{quote['age']:.1f}s") if quote else ("-", "-")
        held = float(portfolio["balances"][asset.partition("/")[0]])
        rows.append([asset, price, age, f"{held:,.6g}", f"{weight:.2%}", f"{portfolio['target'][asset]:.2%}", flag])
    return Group(headline(status), "", table(["Asset", "Price", "Age", "Held", "Weight", "Target", ""], rows))


def render(status: dict[str, Any]) -> Group:
    portfolio, feed, bus = status["portfolio"], status["feed"], status["bus"]
    low, high = (portfolio[key] for key in ("regret_low", "regret_high"))
    regret = "infinite" if low is None else f"between {low:.4f} and {high:.4f}"
    lines = [
        f"Learner  {portfolio['learner']['name']}, regret {regret}",
        f"Feed     {feed['adapter']}, {feed['state']}, {feed['ticks']:,} ticks, "
        f"{sum(feed['dropped'].values()):,} dropped, {feed['reconnections']:,} reconnections",
        f"Bus      {bus['url']}, {'connected' if bus['connected'] else 'not connected'}, {bus['outbox']} waiting",
    ]
    if not portfolio["period"]:
        lines += ["", f"Nothing is bought until the first period of {status['period']} closes."]
    fills = [line for message in status["fills"] for line in fill_lines(message)][:6]
    alerts = [printable(f"{alert['time'][11:19]}  {alert['message']}") for alert in status["alerts"][:3]]
    parts: list[Any] = [holdings(status), "", *lines]
    for title, entries in (("Latest orders, as filled (UTC)", fills), ("Latest alerts (UTC)", alerts)):
        parts += ["", Text(title, "bold"), *entries] if entries else []
    return Group(*parts, *(Text(printable(f"Problem: {problem}"), "red") for problem in status["problems"]))
