"""A rebalance in words, as a list that a person can carry out."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import msgspec

from streamer.engine import View
from streamer.live.portfolios.portfolio import LivePortfolio
from streamer.live.status.last_trade import why_it_traded
from streamer.market.symbols import base_of
from streamer.messages import Message
from streamer.notify.order_lists import OrderList
from streamer.runtime.text import money, significant


def order_list(portfolio: LivePortfolio, sent: Sequence[Message]) -> OrderList | None:
    """`sent` has the messages of the event that the portfolio has just handled."""
    message = next((msgspec.json.decode(payload) for topic, payload in sent if topic == "fills"), None)
    if message is None:
        return None
    view = portfolio.engine.view()
    quote = view.settings.quote
    fills = message["fills"]
    entries = [msgspec.json.decode(payload) for topic, payload in sent if topic == "journal"]
    paid_in = _sum_of(entries, "deposit", quote)

    amounts = defaultdict(float, {symbol: float(amount) for symbol, amount in view.account.coins.items()})
    cash = float(view.account.cash)
    after = _weights(view, amounts, cash)
    cash -= _sum_of(entries, "withdrawal", quote)
    for fill in fills:
        bought = float(fill["amount"]) if fill["side"] == "buy" else -float(fill["amount"])
        amounts[fill["symbol"]] -= bought
        cash += bought * float(fill["price"]) + float(fill["fee"])
    before = _weights(view, amounts, cash)

    def change_of(asset: str) -> str:
        return f"from {before.get(asset, 0.0):z.1%} to {after.get(asset, 0.0):z.1%}"

    why = why_it_traded(portfolio.records, message)
    if paid_in:
        why = f"{money(paid_in, quote)} was paid in; {why}"
    orders = [f"{_order(fill, quote)}, {change_of(fill['symbol'])}" for fill in fills]
    return OrderList(portfolio.name, message["seq"], why, orders, f"Cash goes {change_of(quote)}.")


def _sum_of(entries: Sequence[dict[str, Any]], kind: str, quote: str) -> float:
    return sum(float(entry["amounts"][quote]) for entry in entries if entry["kind"] == kind)


def _weights(view: View, amounts: dict[str, float], cash: float) -> dict[str, float]:
    worths = {symbol: amounts.get(symbol, 0.0) * coin.value for symbol, coin in view.coins.items()}
    worths[view.settings.quote] = cash
    equity = sum(worths.values()) or 1.0
    return {asset: worth / equity for asset, worth in worths.items()}


def _order(fill: dict[str, Any], quote: str) -> str:
    coins = f"{significant(fill['amount'], 8)} {base_of(fill['symbol'])}"
    value = money(float(fill["amount"]) * float(fill["price"]), quote)
    return f"{fill['side']} {coins} at {significant(fill['price'], 7)} = {value}"
