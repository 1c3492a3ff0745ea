"""A daemon's status for a terminal of 80 columns or more."""

import math
import textwrap
from typing import Any

from rich.console import Group
from rich.text import Text

from streamer.cli.common import moment, printable, table
from streamer.runtime.text import money, name_list, percent, significant

_BESIDE_A_LABEL = 71
_COSTS = ("fees", "spread", "impact", "slippage")
_COLOURS = {"running": "green", "paused": "yellow", "halted": "red", "offline": "red"}
_FLAGS = {"in_doubt": "in doubt", "set_aside": "suspended", "wide": "wide", "stale": "stale"}


def state_of(entry: dict[str, Any]) -> str:
    """The state of a status or of a league's row. A daemon of an earlier release sends no `display`."""
    if entry["state"] == "offline" or "display" not in entry:
        return str(entry["state"])
    return str(entry["display"]["state"])


def headline(status: dict[str, Any]) -> Text:
    portfolio = status["portfolio"]
    return Text.assemble(
        (" SIMULATED " if status["simulated"] else " PAPER ", "reverse bold"),
        f" {status['name']}  ",
        (state_of(status), _COLOURS[status["state"]]),
        f"  period {portfolio['period']}  equity ",
        (money(portfolio["equity"], status["quote"]), "bold"),
        f" ({percent(portfolio['wealth']['portfolio'] - 1)})",
        ("" if portfolio.get("sure", True) else " unsure", "yellow"),
    )


def fill_lines(status: dict[str, Any]) -> list[str]:
    return [_fill_line(status, message, fill) for message in status["fills"] for fill in message["fills"]]


def holdings(status: dict[str, Any]) -> Group:
    """Every figure is of the moment at which the account was last valued."""
    portfolio, quote = status["portfolio"], status["quote"]
    equity, cash = portfolio["equity"], portfolio["balances"][quote]
    rows = [_holding(status, asset) for asset in portfolio["weights"] if asset != quote]
    former_profit = status.get("display", {}).get("former_coins_profit")
    if former_profit is not None:
        rows.append(["former coins", "", "", "", money(former_profit, beside=equity, sign="+"), "", "", ""])
    weight = f"{status['display']['cash_weight']:.2%}" if "display" in status else "-"
    rows.append(
        ["cash", "", "", money(cash, beside=equity), "", weight, f"{portfolio['target'].get(quote, 0):.2%}", ""]
    )
    when = f", as of {moment(status['valued_at'])} UTC" if status.get("valued_at") else ""
    return Group(
        headline(status),
        Text(printable(f"In {quote}{when}"), "dim"),
        table(["Asset", "Price", "Held", "Value", "Profit", "Weight", "Target", ""], rows),
    )


def problems(status: dict[str, Any]) -> list[Text]:
    return [Text(printable(f"Problem: {problem}"), "red") for problem in status["problems"]]


def render(status: dict[str, Any]) -> Group:
    portfolio, feed, bus = status["portfolio"], status["feed"], status["bus"]
    lines = [
        *_today(status),
        *_yearly_returns(status),
        *_empty_start(status),
        *_decision(status),
        *_limits(status),
        *_plan(status),
        f"Costs    {_costs(portfolio)}, in {status['quote']}",
        *_reconciled(status),
        f"Learner  {portfolio['learner']['name']}, regret {_regret(portfolio['regret_low'], portfolio['regret_high'])}",
        f"Feed     {feed['adapter']}, {feed['state']}, {feed['ticks']:,} ticks, "
        f"{sum(feed['dropped'].values()):,} dropped, {feed['reconnections']:,} reconnections",
        *_quietest(status),
        f"Bus      {bus['url']}, {'connected' if bus['connected'] else 'not connected'}, {bus['outbox']} waiting",
        *_next_close(status),
    ]
    parts: list[Any] = [holdings(status), "", *map(printable, lines)]
    if status["fills"]:
        parts += ["", Text("Latest orders, as filled (UTC)", "bold"), *fill_lines(status)[:6]]
    if status["alerts"]:
        parts += ["", Text("Latest alerts (UTC)", "bold")]
        parts += [printable(f"{moment(alert['time'])[5:]} {alert['message']}") for alert in status["alerts"][:3]]
    return Group(*parts, *_unapplied(status), *problems(status))


def _fill_line(status: dict[str, Any], message: dict[str, Any], fill: dict[str, Any]) -> str:
    coins = f"{significant(fill['amount'], 6)} {fill['symbol'].partition('/')[0]}"
    value = money(float(fill["amount"]) * float(fill["price"]), status["quote"], beside=status["portfolio"]["equity"])
    line = f"{moment(message['time'])[5:]} {fill['side']:<4} {coins} at {significant(fill['price'], 7)} = {value}"
    if "reason" in message:
        line += f" ({message['reason']})"
    return printable(line)


def _holding(status: dict[str, Any], symbol: str) -> list[str]:
    portfolio = status["portfolio"]
    price, coin = portfolio["prices"].get(symbol), status.get("coins", {}).get(symbol)
    remark = next((word for key, word in _FLAGS.items() if symbol in portfolio.get(key, ())), "")
    if symbol in portfolio.get("leaving", ()):
        remark += " unsold"
    elif symbol in portfolio.get("stopped", ()):
        remark = f"{remark} stopped".strip()
    return [
        symbol,
        significant(price, 7) if price else "-",
        significant(portfolio["balances"][symbol.partition("/")[0]], 6),
        money(coin["value"], beside=portfolio["equity"]) if coin else "-",
        money(coin["profit"], beside=portfolio["equity"], sign="+") if coin else "-",
        f"{portfolio['weights'][symbol]:.2%}",
        f"{portfolio['target'][symbol]:.2%}",
        remark,
    ]


def _today(status: dict[str, Any]) -> list[str]:
    today, quote = status.get("today"), status["quote"]
    if not today or today["return"] is None:
        return []
    figures = percent(today["return"])
    if today["change"] is not None:
        figures = f"{money(today['change'], quote, beside=today['equity'], sign='+')} ({figures})"
    since = "the start" if today["from_start"] else moment(today["since"])[:-3]
    label = "Today " if today["since"][:10] == status["time"][:10] else "Change"
    line = f"{label}   {figures} since {since}"
    if today["latest_prices"]:
        line += ", at the last prices seen"
    elif not status["portfolio"].get("sure", True):
        line += f", up to the last sure close at {moment(today['until'])[11:-3]}"
    if today.get("cash_flow"):
        line += f", apart from {money(abs(today['cash_flow']))} paid {'in' if today['cash_flow'] > 0 else 'out'}"
    return [line]


def _decision(status: dict[str, Any]) -> list[str]:
    if "display" not in status:
        decision = status["portfolio"].get("decision")
        return [f"Decision {decision['text']}"] if decision else []
    display, lines = status["display"], []
    if display["decision"]:
        lines.append(f"Decision {display['decision']['what']}: {display['decision']['why']}")
    if display.get("unsure_because"):
        lines.append(f"Unsure   {display['unsure_because']}")
    if display["halted_because"]:
        lines.append(f"Halted   {display['halted_because']}")
    return lines


def _limits(status: dict[str, Any]) -> list[str]:
    return _labelled("Limits", status.get("display", {}).get("limits_lines", []))


def _yearly_returns(status: dict[str, Any]) -> list[str]:
    returns = status.get("display", {}).get("yearly_returns")
    if not returns:
        return []
    return _labelled("Return", [returns["figures"], returns["note"]])


def _empty_start(status: dict[str, Any]) -> list[str]:
    return _labelled("Warning", [status.get("display", {}).get("empty_start") or ""])


def _plan(status: dict[str, Any]) -> list[str]:
    display = status.get("display", {})
    prices = [f"{symbol.partition('/')[0]} {price}" for symbol, price in display.get("stop_prices", {}).items()]
    return [
        *_labelled("Stops at", [name_list(prices)]),
        *_labelled("Stopped", [f"{symbol}: {text}" for symbol, text in display.get("stops", {}).items()]),
        *_labelled("Savings", [display.get("savings") or ""]),
    ]


def _labelled(label: str, sentences: list[str]) -> list[str]:
    lines = [line for sentence in sentences for line in textwrap.wrap(sentence, _BESIDE_A_LABEL)]
    return [f"{'' if number else label:<8} {line}" for number, line in enumerate(lines)]


def _costs(portfolio: dict[str, Any]) -> str:
    paid = {cost: portfolio[cost] for cost in _COSTS if float(portfolio.get(cost, 0))} or {"fees": 0}
    return ", ".join(f"{money(amount, beside=portfolio['equity'])} {cost}" for cost, amount in paid.items())


def _reconciled(status: dict[str, Any]) -> list[str]:
    portfolio = status["portfolio"]
    if not portfolio.get("reconciled_at"):
        return []
    total = money(portfolio["adjustments"], status["quote"], beside=portfolio["equity"], sign="+")
    return [f"Account  last reconciled {moment(portfolio['reconciled_at'])} UTC, {total} in adjustments"]


def _regret(low: float | None, high: float | None) -> str:
    ends = ["infinite" if end is None or math.isinf(end) else f"{end:z.4f}" for end in (low, high)]
    return ends[0] if ends[0] == ends[1] else f"between {ends[0]} and {ends[1]}"


def _quietest(status: dict[str, Any]) -> list[str]:
    weights = status["portfolio"]["weights"]
    ages = [(quote["age"], symbol) for symbol, quote in status["quotes"].items() if symbol in weights]
    if not ages:
        return []
    age, symbol = max(ages)
    return [f"Quietest {symbol}, last tick {age:,.1f}s ago"]


def _next_close(status: dict[str, Any]) -> list[str]:
    if not status.get("next_close"):
        return []
    if status["close_owed"]:
        return [f"Next     close as soon as there have been prices for a few seconds, then at {status['next_close']}"]
    return [f"Next     close at {status['next_close']}"]


def _unapplied(status: dict[str, Any]) -> list[Text]:
    config = status.get("config")
    if not config or not any(config.values()):
        return []
    stopped = status["state"] == "offline"
    applies = "the next start applies it" if stopped else "`streamer reload` applies it"
    lines = [f"{line} ({applies})" for line in config["changed"]]
    lines += [f"{line} (no effect now; use `streamer deposit`, `withdraw` or `reset`)" for line in config["ignored"]]
    lines += [f"{key} (a restart applies it)" for key in config["restart"]]
    if config["error"]:
        lines.append(config["error"])
    title = f"\nThe config file differs from {'the stored settings' if stopped else 'what runs'}:"
    return [Text(printable("\n  ".join([title, *lines])), "yellow")]
