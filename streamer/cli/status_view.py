"""A daemon's status for a terminal of 80 columns or more."""

import math
from decimal import Decimal
from typing import Any

from rich.console import Group
from rich.text import Text

from streamer.cli.common import moment, printable, table
from streamer.runtime.text import money, percent

_COSTS = ("fees", "spread", "impact", "slippage")
_COLOURS = {"running": "green", "paused": "yellow", "halted": "red", "offline": "red"}
_FLAGS = {"in_doubt": "in doubt", "set_aside": "suspended", "wide": "wide", "stale": "stale"}


def headline(status: dict[str, Any]) -> Text:
    portfolio = status["portfolio"]
    return Text.assemble(
        (" SIMULATED " if status["simulated"] else " PAPER ", "reverse bold"),
        f" {status['name']}  ",
        (status["state"], _COLOURS[status["state"]]),
        f"  period {portfolio['period']}  equity ",
        (money(portfolio["equity"], status["quote"]), "bold"),
        f" ({percent(portfolio['wealth']['portfolio'] - 1)})",
    )


def fill_lines(status: dict[str, Any]) -> list[str]:
    quote, equity = status["quote"], status["portfolio"]["equity"]
    return [
        printable(
            f"{moment(message['time'])[5:]} {fill['side']:<4} {_digits(fill['amount'], 6)} "
            f"{fill['symbol'].partition('/')[0]} at {_digits(fill['price'], 7)} = "
            f"{money(float(fill['amount']) * float(fill['price']), quote, beside=equity)}"
            + (f" ({message['reason']})" if "reason" in message else "")
        )
        for message in status["fills"]
        for fill in message["fills"]
    ]


def holdings(status: dict[str, Any]) -> Group:
    """Every figure is of the moment at which the account was last valued."""
    portfolio, rows = status["portfolio"], []
    equity, cash = portfolio["equity"], portfolio["balances"][status["quote"]]
    for asset, weight in portfolio["weights"].items():
        if asset == status["quote"]:
            continue
        price, coin = portfolio["prices"].get(asset), status.get("coins", {}).get(asset)
        rows.append(
            [
                asset,
                _digits(price, 7) if price else "-",
                _digits(portfolio["balances"][asset.partition("/")[0]], 6),
                money(coin["value"], beside=equity) if coin else "-",
                money(coin["profit"], beside=equity, sign="+") if coin else "-",
                f"{weight:.2%}",
                f"{portfolio['target'][asset]:.2%}",
                next((word for key, word in _FLAGS.items() if asset in portfolio.get(key, ())), "")
                + " unsold" * (asset in portfolio.get("leaving", ())),
            ]
        )
    if gone := [coin["profit"] for asset, coin in status.get("coins", {}).items() if asset not in portfolio["weights"]]:
        rows.append(["former coins", "", "", "", money(sum(map(float, gone)), beside=equity, sign="+"), "", "", ""])
    shares = float(cash) / (float(equity) or 1.0), portfolio["target"].get(status["quote"], 0.0)
    rows.append(["cash", "", "", money(cash, beside=equity), "", *(f"{share:.2%}" for share in shares), ""])
    when = f", as of {moment(status['valued_at'])} UTC" if status.get("valued_at") else ""
    return Group(
        headline(status),
        Text(printable(f"In {status['quote']}{when}"), "dim"),
        table(["Asset", "Price", "Held", "Value", "Profit", "Weight", "Target", ""], rows),
    )


def problems(status: dict[str, Any]) -> list[Text]:
    return [Text(printable(f"Problem: {problem}"), "red") for problem in status["problems"]]


def render(status: dict[str, Any]) -> Group:
    portfolio, feed, bus = status["portfolio"], status["feed"], status["bus"]
    paid = {cost: portfolio[cost] for cost in _COSTS if float(portfolio.get(cost, 0))} or {"fees": 0}
    costs = ", ".join(f"{money(amount, beside=portfolio['equity'])} {cost}" for cost, amount in paid.items())
    lines = [
        *_today(status),
        *([f"Decision {portfolio['decision']['text']}"] if portfolio.get("decision") else []),
        f"Costs    {costs}, in {status['quote']}",
        f"Learner  {portfolio['learner']['name']}, regret {_regret(portfolio['regret_low'], portfolio['regret_high'])}",
        f"Feed     {feed['adapter']}, {feed['state']}, {feed['ticks']:,} ticks, "
        f"{sum(feed['dropped'].values()):,} dropped, {feed['reconnections']:,} reconnections",
        *_quietest(status),
        f"Bus      {bus['url']}, {'connected' if bus['connected'] else 'not connected'}, {bus['outbox']} waiting",
    ]
    if status.get("next_close"):
        owed = "as soon as there have been prices for a few seconds, then " * status["close_owed"]
        lines.append(f"Next     close {owed}at {status['next_close']}")
    fills = fill_lines(status)[:6]
    alerts = [printable(f"{moment(alert['time'])[5:]} {alert['message']}") for alert in status["alerts"][:3]]
    parts: list[Any] = [holdings(status), "", *map(printable, lines)]
    for title, entries in (("Latest orders, as filled (UTC)", fills), ("Latest alerts (UTC)", alerts)):
        parts += ["", Text(title, "bold"), *entries] if entries else []
    return Group(*parts, *_unapplied(status), *problems(status))


def _digits(number: str, most: int) -> str:
    return f"{Decimal(f'{float(number):.{most}g}'):,f}"


def _today(status: dict[str, Any]) -> list[str]:
    if not (today := status.get("today")) or today["return"] is None:
        return []
    gain = today["change"] is not None and money(today["change"], status["quote"], beside=today["equity"], sign="+")
    figures = f"{gain} ({percent(today['return'])})" if gain else percent(today["return"])
    since = "the start" if today["from_start"] else moment(today["since"])[:-3]
    label = "Today " if today["since"][:10] == status["time"][:10] else "Change"
    return [f"{label}   {figures} since {since}{', at the last prices seen' * today['latest_prices']}"]


def _regret(low: float | None, high: float | None) -> str:
    ends = ["infinite" if end is None or math.isinf(end) else f"{end:z.4f}" for end in (low, high)]
    return ends[0] if ends[0] == ends[1] else f"between {ends[0]} and {ends[1]}"


def _quietest(status: dict[str, Any]) -> list[str]:
    ages = [(quote["age"], s) for s, quote in status["quotes"].items() if s in status["portfolio"]["weights"]]
    return [f"Quietest {symbol}, last tick {age:,.1f}s ago" for age, symbol in sorted(ages)[-1:]]


def _unapplied(status: dict[str, Any]) -> list[Text]:
    if not ((config := status.get("config")) and any(config.values())):
        return []
    stopped = status["state"] == "offline"
    applies = "the next start applies it" if stopped else "`streamer reload` applies it"
    lines = [f"{line} ({applies})" for line in config["changed"]]
    lines += [f"{line} (no effect now; use `streamer deposit`, `withdraw` or `reset`)" for line in config["ignored"]]
    lines += [f"{key} (a restart applies it)" for key in config["restart"]] + [config["error"]] * bool(config["error"])
    title = f"\nThe config file differs from {'the stored settings' if stopped else 'what runs'}:"
    return [Text(printable("\n  ".join([title, *lines])), "yellow")]
