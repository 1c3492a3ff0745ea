"""Follows one portfolio from event to event, and holds its messages to what the manual says they must be."""

from collections import Counter
from copy import copy
from dataclasses import replace
from decimal import Decimal

from pytest import approx

from tests.simulation.audit.benchmarks import Benchmarks
from tests.simulation.audit.fills import Fills
from tests.simulation.audit.history import Close, nanoseconds
from tests.simulation.audit.holdings import Holdings
from tests.simulation.audit.prices import Price
from tests.simulation.audit.returns import Returns
from tests.simulation.audit.risk import Risk
from tests.simulation.audit.rules import LEAST_ORDER, MARGIN

FORMER = "former members"


class Audit:
    def __init__(self, tapes, table):
        self._tapes = tapes
        self._paper = paper = table["paper"]
        self.holdings = Holdings(paper["cash"], paper["holdings"])
        self.returns = Returns(self.holdings)
        self.risk = Risk(table["risk"], self.holdings, self.returns)
        self.benchmarks = Benchmarks(tapes, paper)
        self.closes = []
        self.state = "running"
        self._fills = Fills(paper)
        self.list = []
        self._dust_off_the_list = set()
        self._spent = Counter()
        """The cash that has gone into each coin, less what has come out."""
        self._quiet = set()
        self._cut = set()
        self._is_selling = False
        self._is_liquidated = False
        self._seq = 0
        self.entries = 0
        self._due_entries = [("opening", {"USD": paper["cash"], **paper["holdings"]})]

    @property
    def prices(self):
        return self.holdings.prices

    def beliefs_about(self, name):
        """The account's, and that of the benchmarks."""
        return [prices[name] for prices in (self.prices, self.benchmarks.prices) if name in prices]

    # What happens

    def set_list(self, names):
        self.list = names
        self._dust_off_the_list.difference_update(names)
        leavers = sorted(self.prices.keys() - names)
        self.holdings.prices = {name: self.prices.get(name) or Price(self._tapes[name]) for name in [*names, *leavers]}
        self.benchmarks.set_list(names)

    def review(self, names):
        self.set_list(names)
        for name in self._spent.keys() - self.prices.keys() - {FORMER}:
            self._spent[FORMER] += self._spent.pop(name)
            self._fills.forget(name)

    def look(self, now, sent):
        self._take_prices(now)
        self._trade(now, sent)
        self.check_journal(sent)

    def close(self, now, sent):
        self._take_prices(now)
        if self.benchmarks.close(now):
            for price in self.prices.values():
                price.close = price.trusted
        self._note_quiet_coins()
        self._let_leavers_go()
        self.risk.close(self._dust_off_the_list)
        halts = self.state != "halted" and self.risk.calls_for_a_halt
        assert halts == bool(sent.alerts("drawdown")), "the halt"
        if halts:
            self.state = "halted"
        self._trade(now, sent)
        self.check_journal(sent)

        (message,) = sent.of("portfolio")
        figures = self.holdings.equity(), self.returns.wealth(), self.returns.paid_in, self.holdings.is_sure
        self.closes.append(Close(nanoseconds(message["time"]), len(self.closes), *figures))
        self.check_figures(message)
        self._check_benchmarks(message)

    def command(self, command, sent):
        now = command.time
        name = command.symbol[:3]
        is_refused = bool(sent.alerts("command-refused"))
        is_possible = self._is_possible(command)
        if command.action == "swap":
            self.benchmarks.swap(now, name, command.ratio)
            is_refused = is_refused or not is_possible  # it may still have settled a doubt of the benchmarks
        assert is_possible is None or is_possible != is_refused, f"whether to refuse {command}"
        if is_refused:
            assert not sent.of("fills") and not sent.of("journal"), "a refused command moved money"
            return

        self._take_prices(now)
        if command.action in ("pause", "resume", "liquidate"):
            self._change_state(command.action)
        elif command.action == "swap" and self.prices[name].swap(command.ratio):
            self._convert(name, command.ratio)
            self._take_prices(now)
        elif command.action == "write-off":
            self._write_off(now, name)
        self._trade(now, sent, command)
        if command.amount:
            self._move_money(command, has_sold=bool(sent.of("fills")))
        self.check_journal(sent)

    # What must be true

    def check_journal(self, sent):
        entries = []
        for body in sent.of("journal"):
            self.entries += 1
            assert body["entry"] == self.entries
            entries.append((body["kind"], {name: Decimal(amount) for name, amount in body["amounts"].items()}))
        assert entries == self._due_entries, "the journal"
        self._due_entries = []

    def check_figures(self, message):
        holdings = self.holdings
        balances = Counter({name: Decimal(amount) for name, amount in message["balances"].items()})
        assert +balances == holdings.coins + Counter(USD=holdings.cash), "the balances"
        assert (message["seq"], message["entry"]) == (self._seq, self.entries)
        values = {f"{name}/USD": price.value for name, price in self.prices.items() if price.value}
        published = {symbol: float(price) for symbol, price in message["prices"].items()}
        assert published == approx(values, rel=MARGIN, abs=0), "the prices"
        in_doubt = {f"{name}/USD" for name, price in self.prices.items() if price.doubt}
        assert set(message["in_doubt"]) == in_doubt, "the coins in doubt"
        assert message["sure"] == holdings.is_sure, "whether it is sure"
        assert float(message["equity"]) == approx(holdings.equity(), rel=MARGIN), "the equity"
        assert message["wealth"]["portfolio"] == approx(self.returns.wealth(), rel=1e-7), "the wealth"
        assert float(message["paid_in"]) == approx(self.returns.paid_in, abs=1e-6), "what was paid in"

    def check_status(self, status, drawdown):
        self.check_figures(status["portfolio"])
        assert status["state"] == self.state
        assert drawdown == approx(self.risk.drawdown, abs=1e-7), "the drawdown"
        profits = Counter({name: -spent for name, spent in self._spent.items()})
        for name, price in self.prices.items():
            profits[name] += float(self.holdings.coins[name]) * price.value
        published = Counter()
        for symbol, coin in status["coins"].items():
            published[symbol.removesuffix("/USD")] = float(coin["profit"])
        for name in profits.keys() | published.keys():
            assert published[name] == approx(profits[name], rel=MARGIN, abs=1e-6), f"the profit of {name}"

    def check_nothing_waits(self, now):
        """A liquidation sells a coin as soon as it can. Only what a book or a maximum cuts short waits for a close."""
        if not self._is_selling or self._paper["fills"] == "book":
            return
        for name in self.holdings.held:
            price = replace(self.prices[name])
            price.look(now)
            worth = float(self.holdings.coins[name]) * price.trusted
            assert not (price.is_live and worth > 1.1 * LEAST_ORDER and name not in self._cut), "a sale was put off"

    def _check_benchmarks(self, message):
        for benchmark, wealth in self.benchmarks.wealths.items():
            assert message["wealth"][benchmark] == approx(wealth, rel=1e-7), benchmark

    def _is_possible(self, command):
        """True if the command must be carried out, False if it must be refused, and None if either may be right."""
        name = command.symbol[:3]
        if name and name not in self.prices:
            return False
        holdings = copy(self.holdings)
        holdings.coins = holdings.coins.copy()
        holdings.prices = {each: replace(price) for each, price in self.prices.items()}
        for each, price in holdings.prices.items():
            holdings.coins[each] *= Decimal(price.look(command.time) or 1)
        holdings.note_doubts(command.time)

        if command.action == "swap":
            return holdings.prices[name].takes_swap(command.ratio)
        if command.action == "write-off":
            price = holdings.prices[name]
            if holdings.coins[name]:
                return not price.is_live or holdings.is_dust(name)
            return bool(price.trusted) and not price.is_live
        if command.action == "rebalance":
            return False if self.state == "halted" or self._is_selling else None
        if not command.amount:
            return True
        unheard = [each for each in holdings.held if self._awaits_a_price(each, holdings.prices[each])]
        if not (holdings.is_sure and holdings.are_small(unheard)):
            return False
        if command.action == "withdraw" and Decimal(command.amount) > holdings.cash:
            return None
        return True

    def _awaits_a_price(self, name, price):
        return price.tape.is_listed and not price.tape.is_heard and not price.doubt and name not in self._quiet

    # The steps of an event

    def _take_prices(self, now):
        holdings = self.holdings
        unpriced = [name for name in holdings.held if not self.prices[name].trusted]
        for name, price in self.prices.items():
            ratio = price.look(now)
            if ratio:
                self._convert(name, ratio)
        holdings.note_doubts(now)

        for name in list(self.returns.unsold):
            if not holdings.coins[name]:
                del self.returns.unsold[name]
            elif not holdings.is_questioned(name):
                self.returns.revalue(name, holdings.value(name))
                if not self._cannot_be_sold(name):
                    del self.returns.unsold[name]

        for name in unpriced:  # a starting coin counts as a deposit at its first price
            if self.prices[name].trusted:
                self._spent[name] += holdings.worth(name)
                self.returns.note_cash_flow(holdings.worth(name), holdings.believed)

    def _cannot_be_sold(self, name):
        return not self.prices[name].is_live or (self._is_liquidated and self.holdings.is_dust(name))

    def _note_quiet_coins(self):
        if any(price.is_live for price in self.prices.values()):
            self._quiet = {name for name, price in self.prices.items() if self._is_quiet(price)}

    @staticmethod
    def _is_quiet(price):
        return price.trusted and price.tape.is_listed and not (price.is_live or price.doubt or price.tape.wide)

    def _let_leavers_go(self):
        for name in self.prices.keys() - self.list:
            if not self.holdings.coins[name] and name not in self.benchmarks.prices:
                del self.prices[name]
                self._dust_off_the_list.discard(name)
            elif self.holdings.is_dust(name):
                self._dust_off_the_list.add(name)

    def _change_state(self, action):
        if action == "resume":
            if self.state == "halted":
                self.risk.resume()
            self.state = "running"
        elif self.state != "halted":
            self.state = "paused"
        self._is_selling = action == "liquidate"
        self._is_liquidated |= self._is_selling

    def _convert(self, name, ratio):
        added = self.holdings.coins[name] * (Decimal(ratio) - 1)
        if added:
            self._post("swap", name, added)
        if name in self.risk.highs:
            self.risk.highs[name] /= float(ratio)
        if name in self.returns.unsold:
            self.returns.unsold[name].price /= float(ratio)

    def _write_off(self, now, name):
        self._settle_unsold(name, 0.0)
        if self.holdings.coins[name]:
            self._post("write-off", name, -self.holdings.coins[name])
        self.prices[name] = Price(self._tapes[name])
        self.risk.highs.pop(name, None)
        self.benchmarks.write_off(now, name)

    def _settle_unsold(self, name, price):
        if name in self.returns.unsold:
            self.returns.revalue(name, price)
            del self.returns.unsold[name]

    def _move_money(self, command, has_sold):
        amount = Decimal(command.amount)
        self.returns.note_unsold(name for name in self.holdings.held if self._cannot_be_sold(name))
        if command.action == "deposit":
            self._post("deposit", "USD", amount)
            self.returns.note_cash_flow(float(amount))
        else:
            self._post("withdrawal", "USD", -amount)
            self.returns.note_cash_flow(-float(amount))
            assert not has_sold or self.holdings.cash < 4 * LEAST_ORDER, "a withdrawal sold more than it needed"

    def _post(self, kind, name, amount):
        self._due_entries.append((kind, {name: amount}))
        if name == "USD":
            self.holdings.cash += amount
        else:
            self.holdings.coins[name] += amount

    def _trade(self, now, sent, command=None):
        """Books the event's fills, and checks that each was allowed and was rightly priced."""
        for body in sent.of("fills"):
            self._seq += 1
            assert body["seq"] == self._seq
            for fill in body["fills"]:
                self._check_allowed(fill, command)
                self._book(now, fill)
            sold = {fill["symbol"][:3] for fill in body["fills"]}
            self._cut = {name for name in sold if not self.holdings.is_dust(name)}
        for alert in sent.alerts("max-fall"):
            for name in self.prices:
                if f"{name}/USD" in alert["message"]:
                    self.risk.check_barred(name)
        if all(self.holdings.is_dust(name) for name in self.holdings.held):
            self._is_selling = False

    def _check_allowed(self, fill, command):
        name = fill["symbol"][:3]
        price = self.prices[name]
        action = command.action if command else None
        is_ordered_sale = fill["side"] == "sell" and (self._is_selling or action == "withdraw")
        assert self.state == "running" or is_ordered_sale or action == "rebalance", f"an order while {self.state}"
        if not (command and command.force):
            assert price.is_live and not price.tape.good.is_false, "a fill at a price that is not trusted"
        if fill["side"] == "buy":
            assert name in self.list, "it bought a coin that is off the list"
            self.risk.check_purchase(name)

    def _book(self, now, fill):
        name = fill["symbol"][:3]
        price = self.prices[name]
        self._fills.check(now, fill, price)
        if not price.is_live:
            self._settle_unsold(name, price.value)
        bought = Decimal(fill["amount"])
        if fill["side"] == "buy":
            self._is_liquidated = False
        else:
            bought = -bought
        paid = bought * Decimal(fill["price"]) + Decimal(fill["fee"])
        self.holdings.coins[name] += bought
        self.holdings.cash -= paid
        self._spent[name] += float(paid)
        assert self.holdings.cash >= 0 and self.holdings.coins[name] >= 0, "a balance below zero"
