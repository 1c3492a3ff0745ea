"""From format 2 to format 3: an engine's state, the quotes, and the journal that format 2 did not keep."""

import math
import re
import sqlite3
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from datetime import datetime
from decimal import Decimal, localcontext
from typing import Any

import msgspec

from streamer.learners.base import normalised
from streamer.messages import for_entry
from streamer.settings import Paper, Rebalance, Settings
from streamer.times import from_datetime, parse_duration, rfc3339
from streamer.trading.account import EXACT, ZERO, EntryKind, JournalEntry, exact

_SWAPPED = re.compile(r"(.+): ([\d.]+) .+ became ([\d.]+) ")
_REST = "what the stored fills and commands of an earlier format do not explain"
_Move = tuple[int, int, EntryKind, Decimal, dict[str, Decimal]]


def quotes(old: Mapping[str, Any]) -> dict[str, Any]:
    """No coin has seen a trail numbered 1, so each will hold the quote against its own last price, as across a gap."""
    believed = {symbol for symbol, quote in old.items() if quote["bid"] >= 0 and not quote.get("lone")}
    return {symbol: {**quote, "trail": {"number": 1} if symbol in believed else None} for symbol, quote in old.items()}


def state(old: Mapping[str, Any], old_quotes: Mapping[str, Any], settings: Settings | None = None) -> dict[str, Any]:
    """A state file held few of the `settings`. The rest come from the config at the next start."""
    market, desk, identity = old["market"], old["desk"], old["identity"]
    settings = settings or Settings(
        period_ns=parse_duration(identity["period"]),
        symbols=tuple(market["closes"]),
        quote=identity["quote currency"],
        learner=identity["learner"],
        learner_options=identity["learner's options"],
        rebalance=Rebalance(hold_cash=len(old["assets"]) > len(market["closes"])),
        paper=Paper(identity["starting cash"], holdings=identity["starting holdings"]),
    )
    coins = {symbol: _coin(symbol, old, old_quotes.get(symbol)) for symbol in market["closes"]}
    moved = exact(identity["starting cash"]) != Decimal(desk["paid_in"])
    return {
        **{key: old[key] for key in ("life", "simulated", "periods", "period_end", "first_assets")},
        **{key: old[key] for key in ("lead", "sample") if key in old},
        "begun": bool(old["periods"] or desk["seq"] or moved),
        "closed_at": market["closed_at"],
        "heard": any(fresh for _, fresh, _, _ in market["closes"].values()),
        "coins": coins,
        "places": {
            symbol: "leaving" if symbol not in settings.symbols else "member" if coin["close"] else "joining"
            for symbol, coin in coins.items()
        },
        "desk": _desk(desk),
        "game": {
            **old["game"],
            "assets": old["assets"],
            **_benchmarks(old, coins),
            "bracket": {**old["game"]["bracket"], "gone": [-math.inf] * 2},
        },
        "targets": [],
        "rare": {
            "settings": msgspec.to_builtins(settings),
            "instruments": {
                s: {**rules, "active": market["closes"][s][3]} for s, rules in old["rare"]["instruments"].items()
            },
            "bracket": old["rare"]["bracket"],
        },
    }


def _benchmarks(old: Mapping[str, Any], coins: Mapping[str, Any]) -> dict[str, Any]:
    """Buy-and-hold had a share put by for each coin that was yet to have a price."""
    game, bought = old["game"], [asset not in coins or coins[asset]["close"] > 0 for asset in old["assets"]]
    own, hold, uniform = game["wealths"]
    return {
        "before_costs": [game["target"], own],
        "hold": [{"assets": len(bought), "weights": normalised(game["hold_weights"] * bought)}, hold],
        "uniform": [game["awake"] / max(game["awake"].sum(), 1), uniform],
    }


def _coin(symbol: str, old: Mapping[str, Any], quote: Mapping[str, Any] | None) -> dict[str, Any]:
    market = old["market"]
    close, fresh, reused, listed = market["closes"][symbol]
    value = 0.0 if symbol in old["desk"]["unvalued"] else market["marks"].get(symbol, close)
    coin = {"close": close, "value": value, "trusted": (close or value) if symbol in market["wide"] else value}
    if reused and quote and quote["bid"] > value:
        jump = market["closed_at"], value, (quote["bid"] + quote["ask"]) / 2, True, False
        return {**coin, "state": "aside", "jump": jump}
    if symbol in market["wide"]:
        return {**coin, "state": "wide"}
    if not value:
        return {**coin, "state": "silent" if symbol in market["silent"] else "new"}
    return {**coin, "state": "off" if not listed else "live" if fresh else "stale"}


def _desk(old: Mapping[str, Any]) -> dict[str, Any]:
    units = old["base"] / old["carried"] if old["carried"] else 0.0
    acting = [key.partition(" ") for key in old["limits_acting"]]
    selling = "liquidating_halted" if old["mode"] == "halted" else "liquidating"
    return {
        "mode": selling if old["liquidating"] and old["account"]["coins"] else old["mode"],
        "fund": {
            "units": units,
            "price": old["carried"],
            "paid_in": old["paid_in"],
            "peak": old["peak_equity"] / units if units else 0.0,
        },
        "trader": {
            **{key: old[key] for key in ("run", "unfinished", "taken")},
            "account": {**old["account"], "seq": old["seq"], "entries": 1},
            "reported": old["too_small"],
            "limits": {
                "peak_prices": old["peak_prices"],
                "acting": {kind: [s for k, _, s in acting if k == kind] for kind in ("max-weight", "max-fall")},
                "slowing": "max-turnover" in old["limits_acting"],
            },
        },
    }


def journal(db: sqlite3.Connection, key: str, saved: dict[str, Any]) -> None:
    """Writes one portfolio's journal and the outcomes of its commands, and counts the entries in `saved`."""
    account, quote = saved["desk"]["trader"]["account"], saved["rare"]["settings"]["quote"]
    with localcontext(EXACT):
        moves = list(_Past(db, key, saved).moves())
    for account["entries"], (when, seq, kind, cash, coins) in enumerate(moves, start=1):
        entry = JournalEntry(account["entries"], seq, kind, quote, cash, coins, _REST * (kind == "carried"))
        payload = for_entry(entry, when, saved["simulated"], saved["life"]).payload
        db.execute("INSERT INTO journal VALUES (?, ?, ?, ?)", (key, entry.number, seq, payload))


class _Past:
    """Goes through a portfolio's stored fills and commands in order, with the balances that they add up to."""

    def __init__(self, db: sqlite3.Connection, key: str, saved: Mapping[str, Any]) -> None:
        self._db, self._key, self._saved = db, key, saved
        self._cash, self._seq = ZERO, 0
        self._coins: dict[str, Decimal] = Counter()  # type: ignore[assignment]
        alerts = (msgspec.json.decode(payload) for (payload,) in self._rows("payload FROM alerts", "number"))
        self._said = {(alert["time"], alert["kind"]): alert["message"] for alert in alerts}
        self._fills = (msgspec.json.decode(payload) for (payload,) in self._rows("fills FROM rebalances", "seq"))
        self._next = next(self._fills, None)

    def moves(self) -> Iterator[_Move]:
        paper, account = self._saved["rare"]["settings"]["paper"], self._saved["desk"]["trader"]["account"]
        commands = self._rows("number, time, action, arguments FROM commands", "number").fetchall()
        firsts = [when for (when,) in self._rows("time FROM history", "period LIMIT 1")] + [c[1] for c in commands[:1]]
        holdings = {symbol: exact(amount) for symbol, amount in paper["holdings"].items()}
        yield self._move(min(firsts, default=time.time_ns()), "opening", exact(paper["cash"]), holdings)
        for number, when, action, arguments in commands:
            self._fill_until(when)
            refusal, swapped = (self._said.get((rfc3339(when), kind)) for kind in ("command-refused", "swapped"))
            if action == "withdraw" and Decimal(arguments) > self._cash:  # one that was paid had first raised its cash
                refusal = refusal or "there was too little to sell"
            elif action == "withdraw" and not refusal:
                yield self._move(when, "withdrawal", -Decimal(arguments), {})
            elif action == "deposit":
                yield self._move(when, "deposit", Decimal(arguments), {})
            elif (found := _SWAPPED.match(swapped or "")) and found[2] != found[3]:
                yield self._move(when, "swap", ZERO, {found[1]: Decimal(found[3]) - Decimal(found[2])})
            known = swapped or action not in ("swap", "rebalance")  # only the newest alerts were kept
            outcome = "refused" if refusal else "done" if known else ""
            self._db.execute(
                "UPDATE commands SET outcome = ?, reason = ? WHERE number = ?", (outcome, refusal or "", number)
            )
        self._fill_until(math.inf)
        cash = Decimal(account["cash"]) - self._cash
        coins = {s: Decimal(account["coins"].get(s, 0)) - self._coins[s] for s in {**self._coins, **account["coins"]}}
        if cash or any(coins.values()):
            yield self._move(time.time_ns(), "carried", cash, coins)

    def _fill_until(self, when: float) -> None:
        while self._next and from_datetime(datetime.fromisoformat(self._next["time"])) <= when:
            for fill in self._next["fills"]:
                amount = Decimal(fill["amount"]) * (1 if fill["side"] == "buy" else -1)
                self._cash -= amount * Decimal(fill["price"]) + Decimal(fill["fee"])
                self._coins[fill["symbol"]] += amount
            self._seq, self._next = self._next["seq"], next(self._fills, None)

    def _move(self, when: int, kind: EntryKind, cash: Decimal, coins: dict[str, Decimal]) -> _Move:
        self._cash += cash
        for symbol, amount in coins.items():
            self._coins[symbol] += amount
        return when, self._seq, kind, cash, coins

    def _rows(self, what: str, order: str) -> sqlite3.Cursor:
        return self._db.execute(f"SELECT {what} WHERE portfolio = ? ORDER BY {order}", (self._key,))
