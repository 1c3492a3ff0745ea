"""What a portfolio last decided and last traded, and why, in words for its holder."""

from datetime import datetime
from typing import Any

import msgspec

from streamer.market.symbols import base_of
from streamer.runtime.text import significant
from streamer.store.portfolio_records import PortfolioRecords
from streamer.times import from_datetime, rfc3339

_MOST_COINS = 3
_MICROSECOND = 1000
_REASONS = {
    "opening": "the first allocation",
    "band": "the weights had drifted outside the band",
    "withdrawal": "a withdrawal needed the cash",
    "removal": "a coin left the list",
    "stop": "a coin fell past risk.stop",
    "retry": "an earlier order was cut short",
}


def last_trade(records: PortfolioRecords) -> dict[str, Any] | None:
    payloads = records.recent_fills(1)
    if not payloads:
        return None
    message = msgspec.json.decode(payloads[0])
    return {
        "seq": message["seq"],
        "time": message["time"],
        "what": _what(message["fills"]),
        "why": why_it_traded(records, message),
    }


def last_decision(
    records: PortfolioRecords, close_text: str | None, trade: dict[str, Any] | None
) -> dict[str, Any] | None:
    """The last close's decision, unless a command has traded since."""
    close = records.last_close()
    if trade and (close is None or trade["seq"] > close.seq):
        return {"time": trade["time"], "what": "traded", "why": trade["why"]}
    if close is None or close_text is None:
        return None
    what, _, why = close_text.partition(": ")
    return {"time": rfc3339(close.time), "what": what, "why": why}


def _what(fills: list[dict[str, Any]]) -> str:
    parts = []
    for side, verb in (("sell", "sold"), ("buy", "bought")):
        own = [fill for fill in fills if fill["side"] == side]
        if own:
            parts.append(f"{verb} {_coins(own)}")
    return "; ".join(parts)


def _coins(fills: list[dict[str, Any]]) -> str:
    count = len({fill["symbol"] for fill in fills})
    if len(fills) > _MOST_COINS and count > 1:
        return f"{count} coins"
    return ", ".join(f"{significant(fill['amount'], 6)} {base_of(fill['symbol'])}" for fill in fills)


def why_it_traded(records: PortfolioRecords, message: dict[str, Any]) -> str:
    reason = message.get("reason")
    if reason is None:
        return "the release that made it stored no reason"
    # A message's time has lost its nanoseconds.
    until = from_datetime(datetime.fromisoformat(message["time"])) + _MICROSECOND - 1
    if reason == "command":
        return _what_was_asked(records, message, until)
    decision = records.decision_between(until - _MICROSECOND, until)
    if decision and reason != "withdrawal":
        return decision.partition(": ")[2]
    return _REASONS.get(reason, str(reason))


def _what_was_asked(records: PortfolioRecords, message: dict[str, Any], until: int) -> str:
    """A rebalance is made at its command's own moment. A sale may have waited, while other commands came."""
    if records.last_command(["rebalance"], until, since=until - _MICROSECOND):
        return "you asked for a rebalance"
    sold = {fill["symbol"] for fill in message["fills"] if fill["side"] == "sell"}
    command = records.last_command(["liquidate"], until, symbols=sold)
    if command is None:
        return "you gave a command"
    symbol, _, _ = command.arguments.partition(" ")
    return f"you asked to sell {base_of(symbol) if symbol in sold else 'everything'}"
