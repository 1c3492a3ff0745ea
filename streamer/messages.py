"""What goes on the bus. docs/messages.md describes each message, and docs/schemas holds their schemas."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import msgspec

from streamer.engine import Engine, Outcome
from streamer.market.alerts import Alert
from streamer.market.symbols import base_of
from streamer.scoring.lead import NO_LEAD
from streamer.times import SECOND, period_end, rfc3339
from streamer.trading.account import COSTS, ZERO, plain, rounded
from streamer.trading.orders import Skipped

SCHEMA = 1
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
    messages, closed = [], outcome.relatives is not None
    valued = holdings(engine) if closed or outcome.trades.fills else {}
    if outcome.trades.fills:
        messages = [for_orders(engine, outcome, valued), for_fills(engine, outcome)]
    if outcome.relatives is not None:
        relatives = zip(engine.symbols, outcome.relatives.tolist(), engine.market.closes.tolist(), strict=False)
        fields = {
            "relatives": {symbol: value for symbol, value, close in relatives if close},
            "skipped": list(map(skipped, outcome.trades.skipped)),
        }
        body = portfolio(engine, valued)
        messages.append(message("portfolio", outcome.time, engine.simulated, **body, **lead, **fields))
    return messages + [for_alert(alert, outcome.time, engine.simulated) for alert in outcome.alerts]


def for_orders(
    engine: Engine, outcome: Outcome, valued: Mapping[str, Any] | None = None, first: bool = False
) -> Message:
    """With `first`, only the fields that the first release had, so that its recordings replay to the same bytes."""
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
    fields: dict[str, Any] = {"seq": engine.desk.seq, "orders": orders}
    if not first:
        valued, period = valued or holdings(engine), engine.settings.period_ns
        # An order from the last moments of a period must still have time to arrive.
        expires = period_end(outcome.time + min(period // 2, _LEAST_LIFE), period)
        fields |= {"life": engine.life, "expires": rfc3339(expires), **{k: valued[k] for k in ("equity", "weights")}}
    return message("orders", outcome.time, engine.simulated, **fields)


def for_fills(engine: Engine, outcome: Outcome, first: bool = False) -> Message:
    fills = []
    for fill in outcome.trades.fills:
        order = fill.order
        fields = {
            "order_id": order.id,
            "symbol": order.symbol,
            "side": order.side,
            "amount": plain(order.amount),
            "price": plain(fill.price),
            "fee": plain(fill.fee),
        }
        if not first:
            fields["source"], fields["spread"] = fill.source, plain(fill.spread)
            fields["impact"], fields["slippage"] = plain(fill.impact), plain(fill.slippage)
        fills.append(fields)
    return message("fills", outcome.time, engine.simulated, seq=engine.desk.seq, fills=fills)


def skipped(order: Skipped) -> dict[str, str]:
    sizes = {"wanted": plain(order.wanted), "needed": plain(order.needed)}
    cut = {} if order.needed else {"filled": plain(order.filled)}
    return {"symbol": order.symbol, "side": order.side, "reason": order.reason, **sizes, **cut}


def holdings(engine: Engine) -> dict[str, Any]:
    """The account, valued as at the last close or command."""
    marks, account = engine.market.marks, engine.ledger.account
    prices = {symbol: rounded(mark) for symbol, mark in zip(engine.symbols, marks.tolist(), strict=True) if mark}
    equity = account.equity(prices)
    weights = [*engine.ledger.weights(marks).tolist(), float(account.cash) / (float(equity) or 1.0)]
    return {"prices": prices, "equity": plain(equity), "weights": dict(zip(engine.assets, weights, strict=False))}


def portfolio(engine: Engine, valued: Mapping[str, Any] | None = None) -> dict[str, Any]:
    market, game, ledger, settings = engine.market, engine.game, engine.ledger, engine.settings
    valued, account = valued or holdings(engine), ledger.account
    coins = {base_of(symbol): plain(account.coins.get(symbol, ZERO)) for symbol in engine.symbols}
    return {
        "life": engine.life,
        "period": engine.periods,
        "seq": engine.desk.seq,
        "next_close": rfc3339(engine.period_end) if engine.periods else None,
        "prices": {symbol: plain(price) for symbol, price in valued["prices"].items()},
        "target": dict(zip(engine.assets, game.target.tolist(), strict=True)),
        "weights": valued["weights"],
        "balances": {settings.quote: plain(account.cash), **coins},
        "equity": valued["equity"],
        "paid_in": plain(ledger.paid_in),
        **{cost: plain(getattr(account, cost)) for cost in COSTS},
        "stale": market.named(~market.fresh) if engine.periods else [],  # it is judged at a close
        "wide": market.named(market.wide),
        "set_aside": market.named(market.reused | ~market.listed) if market.instruments else [],
        "regret_low": game.bracket.low,
        "regret_high": game.bracket.high,
        "learner": {"name": settings.learner, "rounds": game.learner.rounds, **game.learner.diagnostics()},
        "wealth": {
            "portfolio": ledger.wealth(float(valued["equity"])),
            "before_costs": game.wealth,
            "buy_and_hold": game.hold_wealth,
            "uniform": game.uniform_wealth,
        },
    }
