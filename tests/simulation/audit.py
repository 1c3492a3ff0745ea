"""Works one portfolio's money out again, from the true market and the messages. It shares no code with streamer."""

import math
from collections import Counter, defaultdict
from decimal import Decimal

from pytest import approx

MARGIN = 1e-9


class Audit:
    def __init__(self, market, table):
        self.market, self.paper, self.risk = market, table["paper"], table["risk"]
        self.balances, self.splits = Counter(), dict.fromkeys(market, 1.0)
        self.unpriced = set(self.paper["holdings"])
        self.units = self.paid_in = self.paper["cash"]
        self.emptied_at = None
        self.state, self.selling, self.command = "running", False, None
        self.seq = self.entries = 0
        self.taken, self.ids = {}, set()
        self.closes = {}
        # A peak is at least the highest at a close, and at most the highest at any time.
        self.least_peak, self.most_peak = 0.0, 1.0
        self.least_highs, self.most_highs = defaultdict(float), defaultdict(float)

    def price(self, name, as_shown=False):
        """Of a coin as this portfolio counts it. A false or unsettled price that is lower may stand in for it."""
        coin = self.market[name]
        true = coin.worth / self.splits[name]
        doubtful = coin.mood == "false" or self.splits[name] != coin.split
        return min(true, sum(coin.shown) / 2) if as_shown and doubtful else true

    def equity(self, as_shown=False):
        held = (name for name in self.market if self.balances[name] and name not in self.unpriced)
        return float(self.balances["USD"]) + sum(float(self.balances[n]) * self.price(n, as_shown) for n in held)

    def wealth(self, as_shown=False):
        return self.emptied_at or self.equity(as_shown) / self.units

    def is_sure(self):
        doubtful = [
            name for name, coin in self.market.items() if coin.mood == "false" or self.splits[name] != coin.split
        ]
        return sum(float(self.balances[name]) * self.price(name) for name in doubtful) <= 0.005 * self.equity()

    def equity_at_close(self):
        worths = [float(self.balances[name]) * worth / self.splits[name] for name, worth in self.closes.items()]
        return float(self.balances["USD"]) + sum(worths)

    def watch(self):
        self.most_peak = max(self.most_peak, self.wealth())
        for name, coin in self.market.items():
            self.most_highs[name] = max(self.most_highs[name], coin.worth)

    def hear(self, now, sent, priced):
        """The messages of one event. The daemon chooses when a holding is first `priced`, but not at what."""
        for name in self.unpriced & priced:
            self._pay_in(float(self.balances[name]) * self.price(name))
            self.unpriced.remove(name)
        early = [body for topic, body in sent if topic == "journal" and body["kind"] == "swap"]
        for body in early:
            self._journal(body)
        self.watch()
        said = {body["kind"]: body["message"] for topic, body in sent if topic == "alerts"}
        if close := dict(sent).get("portfolio"):
            self._note_peaks(close)
        self._limits(said, bool(close))
        for topic, body in sent:
            if topic == "fills":
                self._fills(now, body)
            elif topic == "journal" and body not in early:
                self._journal(body, sold="fills" in dict(sent))
        if close:
            self._portfolio(close)

    def obeyed(self, action):
        if action == "resume" and self.state == "halted":
            self.least_peak = min(self.wealth(), self.wealth() * self.equity_at_close() / self.equity())
            self.most_peak = self.wealth()
        if action in ("pause", "resume", "liquidate"):
            self.state = "running" if action == "resume" else "halted" if self.state == "halted" else "paused"
            self.selling = action == "liquidate"

    def _pay_in(self, amount):
        """The dust that a withdrawal of everything leaves moves no return, until money comes in again."""
        wealth, worths = self.wealth(), (float(self.balances[name]) * self.price(name) for name in self.market)
        emptied = float(self.balances["USD"]) + amount < -amount / 10_000 and max(worths) < 1
        self.units, self.emptied_at = (self.equity() + amount) / wealth, wealth if emptied else None
        self.paid_in += amount

    def _note_peaks(self, close):
        self.closes = {name: coin.worth for name, coin in self.market.items() if name not in self.unpriced}
        if self.is_sure():
            self.least_peak = max(self.least_peak, self.wealth(as_shown=True))
        for name, coin in self.market.items():
            gone = f"{name}/USD" in close["leaving"] and float(self.balances[name]) * self.price(name) < 1.01  # dust
            known = f"{name}/USD" in close["prices"] and not gone
            self.least_highs[name] = max(self.least_highs[name], coin.worth) if known else 0.0

    def _limits(self, said, at_close):
        wealth, kept = self.wealth(), 1 - self.risk.get("max_drawdown", 1)
        if "drawdown" in said:
            assert wealth <= kept * self.most_peak + MARGIN, "halted with no drawdown"
            self.state = "halted"
        elif at_close and self.state != "halted":
            assert wealth > kept * self.least_peak - MARGIN, "a drawdown did not halt it"
        assert "max-weight" not in said, "a limit that is not set"
        for name, coin in self.market.items():
            if f"{name}/USD" in said.get("max-fall", ""):
                assert coin.worth <= (1 - self.risk["max_fall"]) * self.most_highs[name] + MARGIN, "barred, not fallen"

    def _journal(self, body, sold=False):
        self.entries += 1
        assert (body["entry"], body["seq"]) == (self.entries, self.seq)
        amounts = {name: Decimal(amount) for name, amount in body["amounts"].items()}
        action, arguments = self.command or (None, {})
        if body["kind"] == "opening":
            assert (self.entries, amounts) == (1, {"USD": self.paper["cash"], **self.paper["holdings"]})
        elif body["kind"] == "swap":
            ((name, amount),) = amounts.items()
            coin = self.market[name]
            assert self.splits[name] != coin.split, "swapped twice"
            assert amount == self.balances[name] * (Decimal(coin.swap) - 1)
            self.splits[name] = coin.split
        elif body["kind"] == "write-off":
            assert (action, amounts) == ("write-off", {arguments["symbol"]: -self.balances[arguments["symbol"]]})
        else:
            sign, word = {"deposit": (1, "deposit"), "withdrawal": (-1, "withdraw")}[body["kind"]]
            assert (action, amounts) == (word, {"USD": sign * arguments["amount"]})
            assert not sold or self.balances["USD"] + amounts["USD"] < 5, "a withdrawal sold more than it needed"
            self._pay_in(sign * arguments["amount"])
        self.balances.update(amounts)

    def _fills(self, now, body):
        self.seq += 1
        assert body["seq"] == self.seq
        action, arguments = self.command or (None, {})
        for fill in body["fills"]:
            name, side, amount = fill["symbol"][:3], fill["side"], Decimal(fill["amount"])
            coin, sign = self.market[name], 1 if side == "buy" else -1
            selling = side == "sell" and (self.selling or action in ("liquidate", "withdraw"))
            assert self.state == "running" or selling or action == "rebalance", f"an order while {self.state}"
            if not self.balances[name]:
                self.splits[name] = coin.split
            if not arguments.get("force"):
                assert (coin.shown, self.splits[name]) == (coin.quote, coin.split), "a fill at an untrusted price"
            if side == "buy":
                assert coin.worth > (1 - self.risk.get("max_fall", 1)) * self.least_highs[name] - MARGIN, "it fell"
            price = self._mean(now, coin, name, side, float(amount), fill["source"]) * (
                1 + sign * self.paper["slippage"]
            )
            assert float(fill["price"]) == approx(price, rel=1e-11), "the price"
            assert float(fill["fee"]) == approx(price * float(amount) * self.paper["fee"], rel=1e-11), "the fee"
            self.balances[name] += sign * amount
            self.balances["USD"] -= sign * amount * Decimal(fill["price"]) + Decimal(fill["fee"])
            assert min(self.balances.values()) >= 0 and fill["order_id"] not in self.ids
            self.ids.add(fill["order_id"])

    def _mean(self, now, coin, name, side, amount, source):
        """Before slippage. A book's levels begin at the quote, and are there once."""
        touch, narrow = coin.shown[side == "buy"], coin.shown[1] < 1.01 * coin.shown[0]
        mid = sum(coin.shown) / 2 if narrow else self.price(name)
        if source == "quote":
            assert not (coin.book and not coin.gap_since_book and self.paper["fills"] == "book"), "a book was unused"
            return touch
        came, mid_then, levels = coin.book
        levels = [(touch * price / levels[side][0][0], size) for price, size in levels[side]]
        if coin.gap_since_book or now - came > 15 * 10**9 or not 1 / 1.01 <= mid / mid_then <= 1.01:
            levels = [(price, size * min(mid_then / mid, 1)) for price, size in levels]
            came = now - (now - came) % (60 * 10**9)  # an old one fills up once a minute
        last, start = self.taken.get((name, side), (None, 0.0))
        start, paid, edge = start * (last == came), 0.0, 0.0
        for price, size in levels:
            share = max(min(edge + size, start + amount) - max(edge, start), 0.0)
            paid, edge = paid + share * price, edge + size
        self.taken[name, side] = came, start + amount
        assert start + amount <= edge * (1 + MARGIN), "more than the book had"
        return paid / amount

    def _portfolio(self, body):
        assert +Counter({name: Decimal(text) for name, text in body["balances"].items()}) == +self.balances
        assert (body["seq"], body["entry"]) == (self.seq, self.entries)
        assert float(body["equity"]) == approx(self.equity(as_shown=True), rel=MARGIN), "the equity"
        assert body["wealth"]["portfolio"] == approx(self.wealth(as_shown=True), rel=MARGIN), "the wealth"
        assert float(body["paid_in"]) == approx(self.paid_in, abs=1e-6)


class LeadAudit:
    """The log growth of one portfolio less the first's, but for any stretch in which one had fewer closes.

    A close at which either is unsure makes no step, and ends no such stretch.
    """

    def __init__(self):
        self.lead, self._gap, self._first, self._more = 0.0, 0.0, (None, None, False), 0

    def first_closed(self, event, audit, close):
        self._first, self._more = (event, audit.wealth(as_shown=True), close["sure"]), self._more + 1

    def other_closed(self, event, audit, close):
        self._more -= 1
        firsts_event, firsts_wealth, first_is_sure = self._first
        if firsts_event != event:
            return
        if self._more:
            self._gap, self._more = None, 0
        if first_is_sure and close["sure"]:
            gap = math.log(audit.wealth(as_shown=True) / firsts_wealth)
            self.lead += 0.0 if self._gap is None else gap - self._gap
            self._gap = gap
