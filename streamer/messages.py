"""What goes on the bus. docs/messages.md describes each message, and docs/schemas holds their schemas."""

from typing import Any, NamedTuple

import msgspec

from streamer.engine import Engine, Outcome
from streamer.market.alerts import Alert
from streamer.market.symbols import base_of
from streamer.times import rfc3339
from streamer.trading.account import ZERO, plain, rounded

SCHEMA = 1
encode = msgspec.json.Encoder(enc_hook=float).encode


class Message(NamedTuple):
    topic: str
    """The last segment of `streamer/<name>/<topic>`."""
    payload: bytes


def message(topic: str, time: int, simulated: bool | None, **fields: Any) -> Message:
    return Message(topic, encode({"schema": SCHEMA, "time": rfc3339(time), "simulated": bool(simulated), **fields}))


def for_alert(alert: Alert, time: int, simulated: bool | None) -> Message:
    return message("alerts", time, simulated, kind=alert.kind, message=alert.message)


def for_outcome(engine: Engine, outcome: Outcome) -> list[Message]:
    messages = [for_orders(engine, outcome), for_fills(engine, outcome)] if outcome.trades.fills else []
    if outcome.relatives is not None:
        market = engine.market
        relatives = zip(market.symbols, outcome.relatives.tolist(), market.closes.tolist(), strict=False)
        skipped = [
            {**msgspec.structs.asdict(order), "wanted": plain(order.wanted), "needed": plain(order.needed)}
            for order in outcome.trades.skipped
        ]
        fields = {
            "relatives": {symbol: value for symbol, value, close in relatives if close},
            "skipped": skipped,
        }
        messages.append(message("portfolio", outcome.time, engine.simulated, **portfolio(engine), **fields))
    return messages + [for_alert(alert, outcome.time, engine.simulated) for alert in outcome.alerts]


def for_orders(engine: Engine, outcome: Outcome) -> Message:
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
    return message("orders", outcome.time, engine.simulated, seq=engine.desk.seq, orders=orders)


def for_fills(engine: Engine, outcome: Outcome) -> Message:
    fills = [
        {
            "order_id": fill.order.id,
            "symbol": fill.order.symbol,
            "side": fill.order.side,
            "amount": plain(fill.order.amount),
            "price": plain(fill.price),
            "fee": plain(fill.fee),
        }
        for fill in outcome.trades.fills
    ]
    return message("fills", outcome.time, engine.simulated, seq=engine.desk.seq, fills=fills)


def portfolio(engine: Engine) -> dict[str, Any]:
    """The portfolio as it stands, valued at the last closes."""
    market, game, account, settings = engine.market, engine.game, engine.desk.account, engine.settings
    closes = zip(market.symbols, market.closes.tolist(), strict=True)
    prices = {symbol: rounded(close) for symbol, close in closes if close}
    equity = account.equity(prices)
    weights = engine.desk.weights(market.closes).tolist()
    weights.append(float(account.cash) / (float(equity) or 1.0))
    coins = {base_of(symbol): plain(account.coins.get(symbol, ZERO)) for symbol in market.symbols}
    return {
        "period": engine.periods,
        "seq": engine.desk.seq,
        "prices": {symbol: plain(price) for symbol, price in prices.items()},
        "target": dict(zip(engine.assets, game.target.tolist(), strict=True)),
        "weights": dict(zip(engine.assets, weights, strict=False)),
        "balances": {settings.quote: plain(account.cash), **coins},
        "equity": plain(equity),
        "fees": plain(account.fees),
        "stale": market.named(~market.fresh) if engine.periods else [],  # it is judged at a close
        "set_aside": market.named(market.reused | ~market.listed) if market.instruments else [],
        "regret_low": game.bracket.low,
        "regret_high": game.bracket.high,
        "learner": {"name": settings.learner, "rounds": game.learner.rounds, **game.learner.diagnostics()},
        "wealth": {
            "portfolio": float(equity) / settings.paper.cash,
            "before_costs": game.wealth,
            "buy_and_hold": game.hold_wealth,
            "uniform": game.uniform_wealth,
        },
    }
