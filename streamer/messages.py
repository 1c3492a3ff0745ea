"""What goes on the bus. docs/messages.md describes each message, and docs/schemas holds their schemas."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any, NamedTuple

import msgspec

from streamer.alerts import Alert
from streamer.engine import LearnerView, Outcome, View
from streamer.market.symbols import base_of
from streamer.market.trust import DOUBTFUL, State
from streamer.scoring.lead import NO_LEAD
from streamer.times import SECOND, period_end, rfc3339
from streamer.trading.account import COSTS, Fill, JournalEntry, Order, plain, rounded
from streamer.trading.decision import Decision
from streamer.trading.planning import Skipped

SCHEMA = 1
LATEST = 4
"""A release is known by the format of its recordings."""
_LEAST_LIFE = 30 * SECOND
encode = msgspec.json.Encoder(enc_hook=float).encode


class Message(NamedTuple):
    topic: str
    """The last segment of `streamer/<name>/<topic>`."""
    payload: bytes


def message(topic: str, time: int, simulated: bool | None, **fields: Any) -> Message:
    return Message(topic, encode({"schema": SCHEMA, "time": rfc3339(time), "simulated": bool(simulated), **fields}))


def for_outcome(view: View, learner: LearnerView, outcome: Outcome, lead: Mapping[str, Any] = NO_LEAD) -> list[Message]:
    """The messages of an event, in the order in which the money moved. The views are from just after it."""
    time = outcome.time
    before_the_trades = [entry for entry in outcome.entries if entry.seq < view.account.seq]
    after_the_trades = outcome.entries[len(before_the_trades) :]

    messages = [for_entry(entry, time, view.simulated, view.life) for entry in before_the_trades]
    if outcome.trades.fills:
        messages += [for_orders(view, outcome), for_fills(view, outcome)]
    messages += [for_entry(entry, time, view.simulated, view.life) for entry in after_the_trades]
    if outcome.relatives is not None:
        fields = portfolio(view, learner) | dict(lead)
        fields["relatives"] = {symbol: outcome.relatives[symbol] for symbol, coin in view.coins.items() if coin.close}
        fields["skipped"] = [_skipped(order) for order in outcome.trades.skipped]
        messages.append(message("portfolio", time, view.simulated, **fields))
    return messages + [for_alert(alert, time, view.simulated) for alert in outcome.alerts]


def for_alert(alert: Alert, time: int, simulated: bool | None) -> Message:
    return message("alerts", time, simulated, kind=alert.kind, message=alert.message)


def for_entry(entry: JournalEntry, time: int, simulated: bool | None, life: str) -> Message:
    moves = {entry.quote: entry.cash}
    moves |= {base_of(symbol): amount for symbol, amount in entry.coins.items()}
    amounts = {asset: plain(amount) for asset, amount in moves.items() if amount}
    whose = {"life": life, "entry": entry.number, "seq": entry.seq}
    fields: dict[str, Any] = {"kind": entry.kind, "amounts": amounts, "note": entry.note}
    if entry.count_as:
        fields |= {"count_as": entry.count_as, "value": plain(entry.value)}
    return message("journal", time, simulated, **whose, **fields)


def for_orders(view: View, outcome: Outcome, release: int = LATEST) -> Message:
    """It has only the fields that `release` had, so that its recordings replay to the same bytes."""
    fields: dict[str, Any] = {"seq": view.account.seq, "orders": [_order(fill.order) for fill in outcome.trades.fills]}
    if release > 1:
        period = view.settings.period_ns
        # An order from the last moments of a period must still have time to arrive.
        expires = period_end(outcome.time + min(period // 2, _LEAST_LIFE), period)
        equity = exact_equity(view)
        fields |= {
            "life": view.life,
            "expires": rfc3339(expires),
            "equity": plain(equity),
            "weights": _weights(view, equity),
        }
    if release > 2:
        fields["reason"] = outcome.trades.reason
    return message("orders", outcome.time, view.simulated, **fields)


def for_fills(view: View, outcome: Outcome, release: int = LATEST) -> Message:
    fields: dict[str, Any] = {"seq": view.account.seq, "fills": [_fill(fill, release) for fill in outcome.trades.fills]}
    if release > 2:
        fields["reason"] = outcome.trades.reason
    return message("fills", outcome.time, view.simulated, **fields)


def exact_equity(view: View) -> Decimal:
    """The equity that the published balances and prices add up to."""
    return view.account.equity(_prices(view))


def portfolio(view: View, learner: LearnerView) -> dict[str, Any]:
    account = view.account
    equity = exact_equity(view)
    balances = {view.settings.quote: plain(account.cash)}
    balances |= {base_of(symbol): plain(account.amount_of(symbol)) for symbol in view.coins}
    return {
        "life": view.life,
        "period": view.periods,
        "seq": account.seq,
        "entry": account.entries,
        "next_close": rfc3339(view.period_end) if view.periods else None,
        "prices": {symbol: plain(price) for symbol, price in _prices(view).items()},
        "target": {asset: view.target.get(asset, 0.0) for asset in view.assets},
        "weights": _weights(view, equity),
        "decision": _decision(view.decision) if view.decision else None,
        "balances": balances,
        "equity": plain(equity),
        "sure": view.is_sure,
        "paid_in": plain(view.fund.paid_in),
        **{cost: plain(getattr(account, cost)) for cost in COSTS},
        "adjustments": plain(account.adjustments),
        "reconciled_at": None if view.reconciled_at is None else rfc3339(view.reconciled_at),
        **_coins_in_trouble(view),
        "stopped": {symbol: None if end is None else rfc3339(end) for symbol, end in view.stopped.items()},
        "regret_low": view.regret_low,
        "regret_high": view.regret_high,
        "learner": {"name": view.settings.learner, "rounds": learner.rounds, **learner.diagnostics},
        "wealth": {"portfolio": view.fund.wealth(float(equity)), **view.benchmarks._asdict()},
    }


def _prices(view: View) -> dict[str, Decimal]:
    return {symbol: rounded(coin.value) for symbol, coin in view.coins.items() if coin.value}


def _weights(view: View, equity: Decimal) -> dict[str, float]:
    weights = dict(zip(view.coins, view.weights.tolist(), strict=True))
    if view.settings.holds_cash:
        weights[view.settings.quote] = float(view.account.cash) / (float(equity) or 1.0)
    return weights


def _coins_in_trouble(view: View) -> dict[str, list[str]]:
    stale = []
    set_aside = []
    leaving = []
    for symbol, coin in view.coins.items():
        if view.periods and coin.state is not State.LIVE:  # it is judged at a close
            stale.append(symbol)
        if coin.rules and (coin.state is State.SUSPENDED or not coin.is_listed):
            set_aside.append(symbol)
        if coin.role.is_leaving and symbol in view.account.coins:
            leaving.append(symbol)
    return {
        "stale": stale,
        "wide": view.symbols_in(State.WIDE),
        "in_doubt": view.symbols_in(*DOUBTFUL),
        "set_aside": set_aside,
        "leaving": leaving,
    }


def _order(order: Order) -> dict[str, str]:
    return {
        "id": order.id,
        "symbol": order.symbol,
        "side": order.side,
        "type": "market",
        "amount": plain(order.amount),
        "price": plain(order.price),
    }


def _fill(fill: Fill, release: int) -> dict[str, Any]:
    fields: dict[str, Any] = {
        "order_id": fill.order.id,
        "symbol": fill.order.symbol,
        "side": fill.order.side,
        "amount": plain(fill.order.amount),
        "price": plain(fill.price),
        "fee": plain(fill.fee),
    }
    if release > 1:
        fields["source"] = fill.source
        fields["spread"] = plain(fill.spread)
        fields["impact"] = plain(fill.impact)
        fields["slippage"] = plain(fill.slippage)
    if fill.book_age is not None:
        fields["book_age"] = round(fill.book_age, 3)
    return fields


def _decision(decision: Decision) -> dict[str, Any]:
    return {
        "traded": bool(decision.reason),
        "reason": decision.reason,
        "drift": decision.drift,
        "threshold": decision.threshold,
        "limits": decision.limits,
        "text": str(decision),
    }


def _skipped(order: Skipped) -> dict[str, str]:
    fields = {
        "symbol": order.symbol,
        "side": order.side,
        "reason": order.reason,
        "wanted": plain(order.wanted),
        "needed": plain(order.needed),
    }
    if not order.needed:
        fields["filled"] = plain(order.filled)
    return fields
