"""Binance's list of markets, for both adapters. The whole of it is 17 MB, so only ours are asked for and kept."""

import json
from collections.abc import Iterator, Sequence
from decimal import Decimal
from math import lcm
from typing import Any

import msgspec

_MOST_NAMED = 100
_STEP_PLACES = 18


class _Name(msgspec.Struct, rename="camel", gc=False):
    symbol: str
    base_asset: str = ""
    quote_asset: str = ""
    is_spot_trading_allowed: bool = True
    status: str = "TRADING"

    @property
    def unified(self) -> str:
        return f"{self.base_asset}/{self.quote_asset}"


class _List(msgspec.Struct):
    symbols: list[msgspec.Raw]


def queries(symbols: Sequence[str]) -> list[dict[str, str]]:
    """Returns the queries to try, the one with the smallest reply first.

    Each but the last gets HTTP 400 if a symbol is unknown, or if the venue lacks a parameter.
    """
    lean = {"showPermissionSets": "false"}
    if not 0 < len(symbols) <= _MOST_NAMED:
        return [lean, {}]
    ids = [symbol.replace("/", "") for symbol in symbols]
    only_ours = {"symbols": json.dumps(ids, separators=(",", ":"))}
    return [only_ours | lean, lean, only_ours, {}]


def sift(body: bytes | str, symbols: Sequence[str]) -> tuple[list[dict[str, Any]], list[str]]:
    """Returns the descriptions of `symbols`, and the names of the other spot markets. No symbols means all."""
    wanted = set(symbols)
    ours = []
    others = []
    for name, description in _spot_markets(body):
        if not wanted or name.unified in wanted:
            ours.append({**msgspec.json.decode(description), "permissionSets": []})
        else:
            others.append(name.unified)
    return ours, others


def trading_in(body: bytes, quote: str) -> dict[str, str]:
    """Returns the symbol of each spot market in `quote` that is open, by the venue's id for it."""
    return {
        name.symbol: name.unified
        for name, _ in _spot_markets(body)
        if name.quote_asset == quote and name.status == "TRADING"
    }


def rules(market: dict[str, Any]) -> dict[str, Any]:
    """Returns what a market order must keep to, as fields of an Instrument."""
    filters = {rule.get("filterType"): rule for rule in market.get("filters", ())}
    lots = [filters.get(name, {}) for name in ("LOT_SIZE", "MARKET_LOT_SIZE")]
    costs = [filters.get(name, {}) for name in ("MIN_NOTIONAL", "NOTIONAL")]
    least_costs = [rule for rule in costs if rule.get("applyToMarket", rule.get("applyMinToMarket", True))]
    most_costs = [rule for rule in costs if rule.get("applyMaxToMarket", True)]
    return {
        "amount_step": _common_step(_sizes(lots, "stepSize")),
        "min_amount": max(_sizes(lots, "minQty"), default=None),
        "max_amount": min(_sizes(lots, "maxQty"), default=None),
        "min_cost": max(_sizes(least_costs, "minNotional"), default=None),
        "max_cost": min(_sizes(most_costs, "maxNotional"), default=None),
        "market_orders": "MARKET" in market.get("orderTypes", ["MARKET"]),
    }


def _spot_markets(body: bytes | str) -> Iterator[tuple[_Name, msgspec.Raw]]:
    """Yields each spot market's name, with its description not yet decoded."""
    decoder = msgspec.json.Decoder(_Name)
    for description in msgspec.json.decode(body, type=_List).symbols:
        name = decoder.decode(description)
        if name.is_spot_trading_allowed:
            yield name, description


def _sizes(filters: Sequence[dict[str, Any]], key: str) -> list[Decimal]:
    """Returns the filters' values of `key`, without those of 0, which switch a rule off."""
    sizes = [Decimal(rule.get(key) or 0) for rule in filters]
    return [size for size in sizes if size]


def _common_step(steps: Sequence[Decimal]) -> Decimal | None:
    if not steps:
        return None
    whole_steps = [int(step.scaleb(_STEP_PLACES)) for step in steps]
    return Decimal(lcm(*whole_steps)).scaleb(-_STEP_PLACES)
