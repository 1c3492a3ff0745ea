"""Binance's list of markets, for both adapters. The whole of it is 17 MB, so only ours are asked for and kept."""

import json
from collections.abc import Sequence
from decimal import Decimal
from math import lcm
from typing import Any

import msgspec

_MOST_NAMED = 100


class _Name(msgspec.Struct, rename="camel", gc=False):
    symbol: str
    base_asset: str = ""
    quote_asset: str = ""
    is_spot_trading_allowed: bool = True
    status: str = "TRADING"


class _List(msgspec.Struct):
    symbols: list[msgspec.Raw]


def queries(symbols: Sequence[str]) -> list[dict[str, str]]:
    """The smallest first. Each gets HTTP 400 if a symbol is unknown, or if the venue lacks a parameter."""
    lean = {"showPermissionSets": "false"}
    ours = {"symbols": json.dumps([symbol.replace("/", "") for symbol in symbols], separators=(",", ":"))}
    return [ours | lean, lean, ours, {}] if 0 < len(symbols) <= _MOST_NAMED else [lean, {}]


def sift(body: bytes | str, symbols: Sequence[str]) -> tuple[list[dict[str, Any]], list[str]]:
    """The descriptions of `symbols`, or with none of all, and the names of the other spot markets."""
    wanted, ours, others = set(symbols), [], []
    decode = msgspec.json.Decoder(_Name).decode
    for raw in msgspec.json.decode(body, type=_List).symbols:
        if (name := decode(raw)).is_spot_trading_allowed:
            if (symbol := f"{name.base_asset}/{name.quote_asset}") in wanted or not wanted:
                ours.append({**msgspec.json.decode(raw), "permissionSets": []})
            else:
                others.append(symbol)
    return ours, others


def trading_in(body: bytes, quote: str) -> dict[str, str]:
    """The symbol of each spot market in `quote` that is open, by the venue's name for it."""
    names = map(msgspec.json.Decoder(_Name).decode, msgspec.json.decode(body, type=_List).symbols)
    ours = (name for name in names if name.quote_asset == quote and name.is_spot_trading_allowed)
    return {name.symbol: f"{name.base_asset}/{quote}" for name in ours if name.status == "TRADING"}


def rules(market: dict[str, Any]) -> dict[str, Any]:
    """What a market order must keep to, as fields of an Instrument."""
    filters = {rule.get("filterType"): rule for rule in market.get("filters", ())}
    lots = [filters.get(name, {}) for name in ("LOT_SIZE", "MARKET_LOT_SIZE")]
    costs = [filters.get(name, {}) for name in ("MIN_NOTIONAL", "NOTIONAL")]
    least_costs = [rule for rule in costs if rule.get("applyToMarket", rule.get("applyMinToMarket", True))]

    def sizes(rules: Sequence[dict[str, Any]], key: str) -> list[Decimal]:
        return [size for rule in rules if (size := Decimal(rule.get(key) or 0))]

    steps = [int(step.scaleb(18)) for step in sizes(lots, "stepSize")]
    return {
        "amount_step": Decimal(lcm(*steps)).scaleb(-18) if steps else None,
        "min_amount": max(sizes(lots, "minQty"), default=None),
        "max_amount": min(sizes(lots, "maxQty"), default=None),
        "min_cost": max(sizes(least_costs, "minNotional"), default=None),
        "max_cost": min(
            sizes([rule for rule in costs if rule.get("applyMaxToMarket", True)], "maxNotional"), default=None
        ),
        "market_orders": "MARKET" in market.get("orderTypes", ["MARKET"]),
    }
