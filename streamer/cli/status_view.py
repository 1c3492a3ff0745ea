"""A daemon's status for a terminal."""

from typing import Any

from rich.console import Group
from rich.text import Text

from streamer.cli.common import printable, table
from streamer.scoring import lead

_COSTS = ("fees", "spread", "impact", "slippage")
_COLOURS = {"running": "green", "paused": "yellow", "halted": "red", "offline": "red"}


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


def fill_lines(message: dict[str, Any], quote: str) -> list[str]:
    return [
        printable(
            f"{message['time'][11:19]}  #{message['seq']:<4} {fill['side']:<4} {float(fill['amount']):>12.6g} "
            f"{fill['symbol'].partition('/')[0]:<5} at {float(fill['price']):.7g} {quote}, "
            f"fee {float(fill['fee']):.4g} {quote}" + (f" ({message['reason']})" if "reason" in message else "")
        )
        for fill in message["fills"]
    ]


def holdings(status: dict[str, Any]) -> Group:
    portfolio, rows = status["portfolio"], []
    for asset, weight in portfolio["weights"].items():
        quote = status["quotes"].get(asset)
        flag = next(
            (
                key.replace("_", " ")
                for key in ("in_doubt", "set_aside", "wide", "stale")
                if asset in portfolio.get(key, ())
            ),
            "",
        )
        last = f"{float(portfolio['prices'][asset]):,.7g}" if asset in portfolio["prices"] else "-"
        price, age = (f"{quote['price']:,.7g}", f"{quote['age']:.1f}s") if quote else (last, "-")
        coin = status.get("coins", {}).get(asset)
        money = [f"{float(coin['value']):,.2f}", f"{float(coin['profit']):+,.2f}"] if coin else ["-", "-"]
        held = float(portfolio["balances"][asset.partition("/")[0]])
        rows.append(
            [
                asset,
                price,
                age,
                f"{held:,.6g} {asset.partition('/')[0]}",
                *money,
                f"{weight:.2%}",
                f"{portfolio['target'][asset]:.2%}",
                flag,
            ]
        )
    price, value, profit = (f"{heading}, {status['quote']}" for heading in ("Price", "Value", "Profit"))
    return Group(
        headline(status), "", table(["Asset", price, "Age", "Held", value, profit, "Weight", "Target", ""], rows)
    )


def standings(status: dict[str, Any], rows: list[dict[str, Any]]) -> Group:
    def line(row: dict[str, Any]) -> list[str]:
        figures = [f"{float(row['equity']):,.2f}", f"{row['wealth'] - 1:+.2%}"]
        if row["lead"] is None:
            return [row["name"], row["learner"], row["state"], *figures, "", "", "the yardstick"]
        ends = "" if row["lead_low"] is None else f"{row['lead_low']:+.4f} to {row['lead_high']:+.4f}"
        return [row["name"], row["learner"], row["state"], *figures, f"{row['lead']:+.4f}", ends, row["verdict"]]

    headings = [
        "Portfolio",
        "Learner",
        "State",
        f"Equity, {status['quote']}",
        "Return",
        "Lead",
        "95% interval",
        "So far",
    ]
    ranked = [line(row) for row in sorted(rows, key=lambda row: -row["wealth"])]
    about = f"A lead is over {rows[0]['name']}, in log wealth after costs, in shared periods. {lead.LIMIT}"
    badge = ["SIMULATED prices", ""] * status["simulated"]
    return Group(*badge, table(headings, ranked, left=(0, 1, 2, 7)), *["", about] * (len(rows) > 1), *_problems(status))


def _problems(status: dict[str, Any]) -> list[Text]:
    return [Text(printable(f"Problem: {problem}"), "red") for problem in status["problems"]]


def render(status: dict[str, Any]) -> Group:
    portfolio, feed, bus = status["portfolio"], status["feed"], status["bus"]
    low, high = (portfolio[key] for key in ("regret_low", "regret_high"))
    regret = "infinite" if low is None else f"between {low:.4f} and {high:.4f}"
    costs = ", ".join(f"{float(portfolio.get(cost, 0)):,.2f} {cost}" for cost in _COSTS)
    lines = [
        f"Learner  {portfolio['learner']['name']}, regret {regret}",
        f"Feed     {feed['adapter']}, {feed['state']}, {feed['ticks']:,} ticks, "
        f"{sum(feed['dropped'].values()):,} dropped, {feed['reconnections']:,} reconnections",
        f"Costs    {costs}, in {status['quote']}",
        f"Bus      {bus['url']}, {'connected' if bus['connected'] else 'not connected'}, {bus['outbox']} waiting",
    ]
    if portfolio.get("decision"):
        lines.insert(0, f"Decision {portfolio['decision']['text']}")
    if status.get("next_close"):
        owed = "as soon as prices have stood for a few seconds, then " * status["close_owed"]
        lines.append(f"Next     close {owed}at {status['next_close']}")
    fills = [line for message in status["fills"] for line in fill_lines(message, status["quote"])][:6]
    alerts = [printable(f"{alert['time'][11:19]}  {alert['message']}") for alert in status["alerts"][:3]]
    parts: list[Any] = [holdings(status), "", *lines]
    for title, entries in (("Latest orders, as filled (UTC)", fills), ("Latest alerts (UTC)", alerts)):
        parts += ["", Text(title, "bold"), *entries] if entries else []
    return Group(*parts, *_unapplied(status.get("config")), *_problems(status))


def _unapplied(config: dict[str, Any] | None) -> list[Text]:
    if not (config and any(config.values())):
        return []
    lines = [f"{line} (`streamer reload` applies it)" for line in config["changed"]]
    lines += [f"{key} (a restart applies it)" for key in config["restart"]] + [config["error"]] * bool(config["error"])
    return [Text(printable("\n  ".join(["\nThe config file differs from what runs:", *lines])), "yellow")]
