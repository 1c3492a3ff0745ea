"""Follows one portfolio from event to event. The other modules here hold the rules that it goes by."""

from collections import Counter
from decimal import Decimal

from tests.simulation.audit import figures, refusals
from tests.simulation.audit.benchmarks import Benchmarks
from tests.simulation.audit.fills import Fills
from tests.simulation.audit.history import Close, nanoseconds
from tests.simulation.audit.holdings import Holdings
from tests.simulation.audit.mode import Mode
from tests.simulation.audit.orders import Orders
from tests.simulation.audit.prices import Price
from tests.simulation.audit.reports import Reports, differences, worth_of
from tests.simulation.audit.returns import Returns
from tests.simulation.audit.risk import Risk
from tests.simulation.audit.rules import LEAST_ORDER
from tests.simulation.audit.savings import Savings
from tests.simulation.audit.stops import Stops

FORMER = "former members"


class Audit:
    def __init__(self, tapes, table):
        paper = table["paper"]
        self._tapes = tapes
        self._table = table
        self.mode = Mode()
        self.holdings = Holdings(paper["cash"], paper["holdings"])
        self.returns = Returns(self.holdings)
        self.risk = Risk(table["risk"], self.holdings, self.returns)
        self.stops = Stops(table["risk"], self.holdings, self.mode)
        self.reports = Reports()
        self.orders = Orders(self, table)
        self.benchmarks = Benchmarks(tapes, paper, holds_cash="weights" in table["limits"])
        self._savings = Savings(table["savings"])
        self._fills = Fills(paper)

        self.list = []
        self.closes = []
        self.spent = Counter()
        """The cash that has gone into each coin, less what has come out."""
        self.seq = 0
        self.entries = 0
        self._dust_off_the_list = set()
        self._due_entries = [("opening", {"USD": paper["cash"], **paper["holdings"]})]

    @property
    def prices(self):
        return self.holdings.prices

    def beliefs_about(self, name):
        """The account's, and that of the benchmarks."""
        return [prices[name] for prices in (self.prices, self.benchmarks.prices) if name in prices]

    # Events

    def set_list(self, names):
        self.list = names
        self._dust_off_the_list.difference_update(names)
        leavers = sorted(self.prices.keys() - names)
        self.holdings.prices = {name: self.prices.get(name) or Price(self._tapes[name]) for name in [*names, *leavers]}
        self.benchmarks.set_list(names)

    def review(self, names):
        self.set_list(names)
        for name in self.spent.keys() - self.prices.keys() - {FORMER}:
            self.spent[FORMER] += self.spent.pop(name)
            self._fills.forget(name)

    def look(self, now, sent):
        self._take_prices(now)
        could_sell = any(self.prices[name].is_live for name in self.holdings.held)
        self._trade(now, sent)
        if could_sell:
            self._end_liquidation_if_sold()
        self.check_journal(sent)

    def close(self, now, sent):
        self._take_prices(now)
        has_prices = self.benchmarks.close(now)
        self._let_leavers_go(now)
        if has_prices:
            for price in self.prices.values():
                price.close = price.trusted
            if self.holdings.may_move_money:
                for amount in self._savings.pay(now):
                    self._move_money("deposit", amount)
        self.holdings.note_quiet_coins()

        self.risk.close(self._dust_off_the_list)
        halts = not self.mode.is_halted and self.risk.calls_for_a_halt
        assert halts == bool(sent.alerts("drawdown")), "the halt"
        self.mode.is_halted |= halts
        self.stops.before_a_close_trades(now)
        self.orders.check_close(now, sent.fills)
        self._trade(now, sent)
        self.stops.after_a_close_trades()
        self._end_liquidation_if_sold()

        self.check_journal(sent)
        (message,) = sent.of("portfolio")
        figures.check_portfolio(self, message)
        figures.check_benchmarks(self, message)
        value = self.holdings.equity(), self.returns.wealth(), self.returns.paid_in, self.holdings.is_sure
        self.closes.append(Close(nanoseconds(message["time"]), len(self.closes), *value))

    def command(self, command, sent):
        is_refused = bool(sent.alerts("command-refused"))
        is_possible = refusals.is_possible(self, command)
        if command.action == "swap":
            self.benchmarks.swap(command.time, command.symbol[:3], command.ratio)
            is_refused = is_refused or not is_possible  # it may still have settled a doubt of the benchmarks
        assert is_possible is None or is_possible != is_refused, "whether to refuse it"
        if not is_refused:
            self._take_prices(command.time)
            self._obey(command, sent)
        assert not (is_refused and sent.fills), "a refused command traded"
        self.check_journal(sent)

    def check_journal(self, sent):
        entries = []
        for body in sent.of("journal"):
            self.entries += 1
            assert body["entry"] == self.entries
            entries.append((body["kind"], {name: Decimal(amount) for name, amount in body["amounts"].items()}))
        assert entries == self._due_entries, "the journal"
        self._due_entries = []

    # Commands

    def _obey(self, command, sent):
        now = command.time
        name = command.symbol[:3]
        match command.action:
            case "liquidate" if name:
                self.stops.stop_by_hand(name)
                assert all(fill["symbol"] == command.symbol for fill in sent.fills), "it sold another coin"
            case "resume" if name:
                del self.stops.stopped[name]
            case "pause" | "resume" | "liquidate":
                self._change_mode(command.action)
            case "swap":
                self._swap(now, name, command.ratio)
            case "write-off":
                self._write_off(now, name)
            case "reconcile":
                self._reconcile(command)
            case "deposit":
                self._move_money("deposit", Decimal(command.amount))

        self._trade(now, sent, command)
        if command.action == "withdraw":
            self._move_money("withdrawal", -Decimal(command.amount))
            least_order = max(self._table["rebalance"].get("min_order", 0), LEAST_ORDER)
            assert not sent.fills or self.holdings.cash < 4 * least_order, "a withdrawal sold more than it needed"
        if command.action in ("liquidate", "write-off"):
            self._end_liquidation_if_sold()

    def _change_mode(self, action):
        if action == "resume" and self.mode.is_halted:
            self.risk.resume()
        if action == "pause":
            self.stops.pause()
        self.mode.obey(action)

    def _end_liquidation_if_sold(self):
        if self.mode.wish == "selling" and self.holdings.are_only_dust:
            self.mode.wish = "sold"

    def _swap(self, now, name, ratio):
        if self.prices[name].swap(ratio):
            self._convert(name, ratio)
            self._take_prices(now)

    def _write_off(self, now, name):
        self.returns.settle(name, 0.0)
        if self.holdings.coins[name]:
            self._post("write-off", {name: -self.holdings.coins[name]})
        self.prices[name] = Price(self._tapes[name])
        self.risk.highs.pop(name, None)
        self.stops.highs.pop(name, None)
        self.benchmarks.write_off(now, name)

    def _move_money(self, kind, amount):
        self._pay_in(kind, {"USD": amount})
        self.reports.money_moved += abs(float(amount))

    def _reconcile(self, command):
        added = differences(self.holdings, command.balances)
        self.reports.note_report(command.balances)
        if not added:
            return
        coins = {name: amount for name, amount in added.items() if name != "USD"}
        grown = [name for name, amount in coins.items() if amount > 0]
        for name, amount in coins.items():  # as if it had been traded at the trusted price
            self.spent[name] += worth_of(self.holdings, {name: amount})

        if command.count_as == "transfer":
            self._pay_in("adjustment", added)
            if grown and self.mode.wish != "selling":
                self.mode.has_sold_out = False
        else:
            for name, amount in coins.items():
                self.returns.resize(name, amount)
            self._post("adjustment", added)
            self.reports.results += worth_of(self.holdings, added)
            self._sell_again(grown)
            misplaced = sum(abs(worth_of(self.holdings, {name: amount})) for name, amount in coins.items())
            if misplaced > 0.02 * self.holdings.equity(self.holdings.believed):
                self.orders.reopen_the_turn()
        self._end_liquidation_if_sold()

    def _sell_again(self, grown):
        if self.mode.wish == "sold" and self.mode.has_sold_out:
            self.mode.wish = "selling"
        for name in grown:
            if name in self.orders.ordered_sold:
                self.orders.note_given_back(name)

    # Prices

    def _take_prices(self, now):
        holdings = self.holdings
        unpriced = [name for name in holdings.held if not self.prices[name].trusted]
        for name, price in self.prices.items():
            ratio = price.look(now)
            if ratio:
                self._convert(name, ratio)
        holdings.note_doubts(now)
        self.returns.follow_prices(self._unsellable)
        for name in unpriced:
            if self.prices[name].trusted:
                self.spent[name] += holdings.worth(name)
                self.returns.note_starting_coin(holdings.worth(name))

    @property
    def _unsellable(self):
        names = []
        for name in self.holdings.held:
            is_left_over = self.mode.has_sold_out and self.holdings.is_dust(name)
            if is_left_over or not self.prices[name].is_live:
                names.append(name)
        return names

    def _convert(self, name, ratio):
        added = self.holdings.coins[name] * (Decimal(ratio) - 1)
        if added:
            self._post("swap", {name: added})
        for highs in (self.risk.highs, self.stops.highs):
            if name in highs:
                highs[name] /= float(ratio)
        if name in self.returns.unsold:
            self.returns.unsold[name].price /= float(ratio)

    def _let_leavers_go(self, now):
        still_followed = {*self.holdings.held, *self.benchmarks.prices, *self.reports.unconfirmed_sales(now)}
        for name in self.prices.keys() - self.list:
            if name not in still_followed:
                del self.prices[name]
                self._dust_off_the_list.discard(name)
            elif self.holdings.is_dust(name):
                self._dust_off_the_list.add(name)

    # Balances

    def _pay_in(self, kind, amounts):
        self.returns.note_unsold(self._unsellable)
        wealth_before = self.returns.wealth()
        self._post(kind, amounts)
        self.returns.note_cash_flow(worth_of(self.holdings, amounts), wealth_before)
        if amounts.get("USD", 0) > 0:
            self.orders.has_new_cash = True

    def _post(self, kind, amounts):
        self._due_entries.append((kind, amounts))
        for name, amount in amounts.items():
            self.holdings.add(name, amount)

    def _trade(self, now, sent, command=None):
        """Books the event's fills, and checks that each was allowed and was rightly priced."""
        for body in sent.of("fills"):
            self.seq += 1
            assert body["seq"] == self.seq
        self.orders.check_before(sent.fills, command)
        ordered_sold = self.orders.ordered_sold
        cash_without_purchases = float(self.holdings.cash)
        for fill in sent.fills:
            paid = self._book(now, fill)
            if fill["symbol"][:3] in ordered_sold:
                cash_without_purchases -= paid
        self.orders.check_after(sent.fills, cash_without_purchases)

        for alert in sent.alerts("max-fall"):
            for name in self.prices:
                if f"{name}/USD" in alert["message"]:
                    self.risk.check_barred(name)

    def _book(self, now, fill):
        """Returns the cash that was paid, which is negative for a sale."""
        name = fill["symbol"][:3]
        price = self.prices[name]
        self._fills.check(now, fill, price)
        if not price.is_live:
            self.returns.settle(name, price.value)
        is_purchase = fill["side"] == "buy"
        bought = Decimal(fill["amount"]) if is_purchase else -Decimal(fill["amount"])
        paid = bought * Decimal(fill["price"]) + Decimal(fill["fee"])
        self.holdings.add(name, bought)
        self.holdings.add("USD", -paid)
        self.spent[name] += float(paid)

        if is_purchase:
            self.mode.has_sold_out = False
        else:
            self.reports.note_sale(now, name)
            if self.holdings.is_dust(name):
                self.stops.highs.pop(name, None)
        return float(paid)
