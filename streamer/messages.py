"""What goes on the bus. docs/messages.md describes each message, and docs/schemas holds their schemas."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import msgspec

from streamer.alerts import Alert
from streamer.engine import Engine, Outcome
from streamer.market.symbols import base_of
from streamer.market.trust import State
from streamer.scoring.lead import NO_LEAD
from streamer.times import SECOND, period_end, rfc3339
from streamer.trading.account import COSTS, ZERO, JournalEntry, plain, rounded
from streamer.trading.decision import Decision
from streamer.trading.planning import Skipped

SCHEMA = 1
LATEST = 3
"""A release is known by the format of its recordings."""
_LEAST_LIFE = 30 * SECOND
encode = msgspec.json.Encoder(enc_hook=float).encode


class Message(NamedTuple):
    topic: str
    """The last segment of `streamer/<name>/<topic>`."""
    payload: bytes


def message(topic: str, time: int, simulated: bool | None, **fields: Any) -> Message:
    return Message(topic, encode({"schema": SCHEMA, "time": rfc3339(time), "simulated": bool(simulated), **fields}))


def for_alert(alert: Alert, time: int, simulated: bool | None) -> Message:
    return message("alerts", time, simulated, kind=alert.kind, message=alert.message)


def for_outcome(engine: Engine, outcome: Outcome, lead: Mapping[str, Any] = NO_LEAD) -> list[Message]:
    """In the order in which the money moved."""
    before = [entry for entry in outcome.entries if entry.seq < engine.seq]
    messages = [for_entry(entry, outcome.time, engine.simulated, engine.life) for entry in outcome.entries]
    if outcome.trades.fills:
        messages[len(before) : len(before)] = for_orders(engine, outcome), for_fills(engine, outcome)
    if outcome.relatives is not None:
        fields = {
            "relatives": {s: outcome.relatives[s] for s, coin in engine.market.coins.items() if coin.close},
            "skipped": list(map(skipped, outcome.trades.skipped)),
        }
        messages.append(message("portfolio", outcome.time, engine.simulated, **portfolio(engine), **lead, **fields))
    return messages + [for_alert(alert, outcome.time, engine.simulated) for alert in outcome.alerts]


def for_entry(entry: JournalEntry, time: int, simulated: bool | None, life: str) -> Message:
    moves = {entry.quote: entry.cash, **{base_of(symbol): amount for symbol, amount in entry.coins.items()}}
    amounts = {asset: plain(amount) for asset, amount in moves.items() if amount}
    whose = {"life": life, "entry": entry.number, "seq": entry.seq}
    return message("journal", time, simulated, **whose, kind=entry.kind, amounts=amounts, note=entry.note)


def for_orders(engine: Engine, outcome: Outcome, release: int = LATEST) -> Message:
    """Only the fields that `release` had, so that its recordings replay to the same bytes."""
    orders = [
        {
            "id": order.id,
            "symbol": order.symbol,
            "side": order.side,
            "type": "market",
            "amount": plain(order.amount),
            "price": plain(order.price),
        }
        for order in (fill.order for fill in outcome.trades.fills)
    ]
    fields: dict[str, Any] = {"seq": engine.seq, "orders": orders}
    if release > 1:
        valued, period = holdings(engine), engine.settings.period_ns
        # An order from the last moments of a period must still have time to arrive.
        expires = period_end(outcome.time + min(period // 2, _LEAST_LIFE), period)
        fields |= {"life": engine.life, "expires": rfc3339(expires), **{k: valued[k] for k in ("equity", "weights")}}
    return message("orders", outcome.time, engine.simulated, **fields, **_reason(outcome, release))


def for_fills(engine: Engine, outcome: Outcome, release: int = LATEST) -> Message:
    fills = []
    for fill in outcome.trades.fills:
        order = fill.order
        fields: dict[str, Any] = {
            "order_id": order.id,
            "symbol": order.symbol,
            "side": order.side,
            "amount": plain(order.amount),
            "price": plain(fill.price),
            "fee": plain(fill.fee),
        }
        if release > 1:
            fields["source"], fields["spread"] = fill.source, plain(fill.spread)
            fields["impact"], fields["slippage"] = plain(fill.impact), plain(fill.slippage)
        if fill.book_age is not None:
            fields["book_age"] = round(fill.book_age, 3)
        fills.append(fields)
    return message("fills", outcome.time, engine.simulated, seq=engine.seq, fills=fills, **_reason(outcome, release))


def _reason(outcome: Outcome, release: int) -> dict[str, Any]:
    return {"reason": outcome.trades.reason} if release > 2 else {}


def _decision(made: Decision) -> dict[str, Any]:
    figures = {"drift": made.drift, "threshold": made.threshold, "limits": made.limits}
    return {"traded": bool(made.reason), "reason": made.reason, **figures, "text": str(made)}


def skipped(order: Skipped) -> dict[str, str]:
    sizes = {"wanted": plain(order.wanted), "needed": plain(order.needed)}
    cut = {} if order.needed else {"filled": plain(order.filled)}
    return {"symbol": order.symbol, "side": order.side, "reason": order.reason, **sizes, **cut}


def holdings(engine: Engine) -> dict[str, Any]:
    """The account, valued as at the last event."""
    prices = {symbol: rounded(coin.value) for symbol, coin in engine.market.coins.items() if coin.value}
    equity = engine.account.equity(prices)
    weights = [*engine.weights.tolist(), float(engine.account.cash) / (float(equity) or 1.0)]
    return {"prices": prices, "equity": plain(equity), "weights": dict(zip(engine.assets, weights, strict=False))}


def portfolio(engine: Engine) -> dict[str, Any]:
    market, game, account, settings = engine.market, engine.game, engine.account, engine.settings
    valued, target, fund = holdings(engine), engine.target, engine.desk.fund
    coins = {base_of(symbol): plain(account.coins.get(symbol, ZERO)) for symbol in engine.symbols}
    benchmarks = game.wealths_after(market.relatives_since_close())  # at the moment of the account's value
    stale = [symbol for symbol, coin in market.coins.items() if coin.state is not State.LIVE]
    aside = [s for s in market.instruments if market.coins[s].state is State.SUSPENDED or not market.is_listed(s)]
    return {
        "life": engine.life,
        "period": engine.periods,
        "seq": account.seq,
        "entry": account.entries,
        "next_close": rfc3339(engine.period_end) if engine.periods else None,
        "prices": {symbol: plain(price) for symbol, price in valued["prices"].items()},
        "target": {asset: target.get(asset, 0.0) for asset in engine.assets},
        "weights": valued["weights"],
        "decision": engine.desk.decision and _decision(engine.desk.decision),
        "balances": {settings.quote: plain(account.cash), **coins},
        "equity": valued["equity"],
        "paid_in": plain(fund.paid_in),
        **{cost: plain(getattr(account, cost)) for cost in COSTS},
        "stale": stale if engine.periods else [],  # it is judged at a close
        "wide": market.symbols_in(State.WIDE),
        "in_doubt": market.symbols_in(State.IN_DOUBT, State.SUSPENDED),
        "set_aside": aside,
        "leaving": [symbol for symbol, place in engine.places.items() if place.is_leaving and symbol in account.coins],
        "regret_low": game.bracket.low,
        "regret_high": game.bracket.high,
        "learner": {"name": settings.learner, "rounds": game.learner.rounds, **game.learner.diagnostics()},
        "wealth": {
            "portfolio": fund.wealth(float(valued["equity"])),
            **dict(zip(("before_costs", "buy_and_hold", "uniform"), benchmarks, strict=True)),
        },
    }
