"""Whether to trade at all: the mode, the drawdown limit, and each movement of money that is not a trade."""

from collections.abc import Mapping
from decimal import Context, Decimal

import numpy as np
from msgspec import Struct, field
from msgspec.structs import replace

from streamer.alerts import Alert, Kind
from streamer.errors import Refused, did_you_mean
from streamer.events import Command
from streamer.market.prices import Market
from streamer.market.symbols import base_of
from streamer.market.trust import State
from streamer.runtime.text import money, name_list
from streamer.trading.account import EXACT, ZERO, EntryKind, exact, plain, rounded
from streamer.trading.collapse import Collapses
from streamer.trading.decision import Decision
from streamer.trading.fund import Fund
from streamer.trading.modes import Mode
from streamer.trading.moment import Moment
from streamer.trading.sizing import is_dust
from streamer.trading.trader import NO_TRADES, Trader, Trades

_BALANCE = Context(prec=60)
_AFTER_A_DOUBT = "; closes in doubt keep their lower value, so drawdowns and daily returns show a fall and a recovery"


class Desk(Struct):
    trader: Trader = field(default_factory=Trader)
    fund: Fund = field(default_factory=Fund)
    mode: Mode = Mode.RUNNING
    collapses: Collapses = field(default_factory=Collapses)
    decision: Decision | None = None
    """Of the last close."""

    def open(self, at: Moment, earlier_quote: str) -> None:
        """Gives the account its starting balances. It has had no history, but may have had other ones."""
        account, cash = self.trader.account, exact(at.settings.paper.cash)
        coins = {symbol: exact(amount) for symbol, amount in at.settings.paper.holdings.items() if amount}
        if (account.cash, account.coins, earlier_quote) != (cash, coins, at.settings.quote):
            if account.entries:
                out = {symbol: amount.copy_negate() for symbol, amount in account.coins.items()}
                note = "the config changed before the first close"
                at.entries.append(account.post("opening", earlier_quote, account.cash.copy_negate(), out, note))
            self._post(at, "opening", cash, coins)
        account.spent, self.fund, self.trader.limits.peak_prices = {}, Fund(), {}
        self.fund.admit(cash, cash)

    def observe(self, at: Moment, overdue: bool = False) -> None:
        """Prices come first. With them come the swaps that fall due, and the worth of a holding that had none."""
        market, held = at.market, self.trader.account.coins
        unpriced = [symbol for symbol in held if not market.coins[symbol].trusted]
        news = market.observe(at.time, at.readings, at.settings.checks, overdue)
        at.alerts.extend(news.alerts)
        for symbol, ratio in news.swaps.items():
            self._convert(at, symbol, ratio)
        if unpriced:
            self._admit(at, {s: EXACT.multiply(held[s], rounded(market.coins[s].trusted)) for s in unpriced})

    def at_close(self, at: Moment, target: Mapping[str, float] | None) -> Trades:
        self._check_drawdown(at)
        trades, mode, account = NO_TRADES, self.mode, self.trader.account
        if mode.is_liquidating:
            trades = self.carry_on(at)
            self.decision = Decision("command") if trades.fills else Decision(obstacle="liquidating")
        elif mode is not Mode.RUNNING:
            self.decision = Decision(obstacle="paused" if mode is Mode.PAUSED else "halted")
        elif not at.market.symbols_in(State.LIVE):
            self.decision = Decision(obstacle="no-price")
        elif target is not None:
            opening = not (account.seq or (self.decision and account.coins))
            trades, decision = self.trader.rebalance(at, target, at.settings.rebalance.band)
            self.decision = replace(decision, reason="opening") if opening and trades.fills else decision
            trades = replace(trades, reason=self.decision.reason)
        self.collapses.watch(at, {fill.order.symbol for fill in trades.fills if fill.order.side == "buy"})
        return trades

    def carry_on(self, at: Moment, force: bool = False) -> Trades:
        """With a liquidation, if there is one."""
        if not self.mode.is_liquidating:
            return NO_TRADES
        self._check_drawdown(at)
        trades, unpriced = self.trader.sell(at, self.trader.sellable(at, force)), dict[str, Decimal]()
        for order in (fill.order for fill in trades.fills if not at.market.coins[fill.order.symbol].trusted):
            unpriced[order.symbol] = EXACT.fma(order.amount, order.price, unpriced.get(order.symbol, ZERO))
        self._admit(at, unpriced)
        self._note_sold(at.market)
        return replace(trades, reason="command")

    def obey(self, at: Moment, command: Command, target: Mapping[str, float] | None) -> Trades:
        """A refusal may leave this desk half changed, so the engine gives a command to a copy."""
        action, symbol, was_halted = command.action, command.symbol, self.mode.shown == "halted"
        if symbol and symbol not in at.market.coins:
            raise Refused(f"the portfolio has no {symbol}.{did_you_mean(symbol, at.market.coins)}")
        self.mode = self.mode.after(action)
        match action:
            case "resume" if was_halted:  # or the same drawdown would halt it again at once
                self.fund.peak = self._assured_wealth(at.market)
            case "liquidate":
                return self.carry_on(at, command.force)
            case "rebalance":
                return self._rebalance_now(at, target)
            case "deposit":
                return self._move_cash(at, Decimal(command.amount))
            case "withdraw":
                return self._move_cash(at, Decimal(command.amount).copy_negate())
            case "swap":
                news = at.market.swap(symbol, command.ratio, at.settings.checks)
                at.alerts.extend(news.alerts)
                if news.swaps:
                    self._convert(at, symbol, Decimal(command.ratio), _AFTER_A_DOUBT * (Decimal(command.ratio) > 1))
                    self.observe(at)
            case "write-off":
                self._write_off(at, symbol)
                self._note_sold(at.market)
        return NO_TRADES

    def is_dust(self, market: Market, symbol: str) -> bool:
        price, rules = market.coins[symbol].trusted, market.instruments.get(symbol)
        return bool(price and rules and is_dust(self.trader.account.coins.get(symbol, ZERO), rules, price))

    def holds_only_dust(self, market: Market) -> bool:
        return all(self.is_dust(market, symbol) for symbol in self.trader.account.coins)

    def _note_sold(self, market: Market) -> None:
        if self.holds_only_dust(market):
            self.mode = self.mode.after("all sold")

    def _rebalance_now(self, at: Moment, target: Mapping[str, float] | None) -> Trades:
        if self.mode.is_liquidating:
            raise Refused("no rebalance while a liquidation has coins left to sell; pause or resume first")
        if self.mode is Mode.HALTED:
            raise Refused("no rebalance while trading is halted; resume first")
        if target is None:
            raise Refused("no rebalance before the first close")
        if fall := self._check_drawdown(at):
            raise Refused(f"no rebalance while {fall}")
        if not at.market.symbols_in(State.LIVE):
            raise Refused("no rebalance while no symbol has a fresh price that is trusted")
        return replace(self.trader.rebalance(at, target, 0.0)[0], reason="command")

    def _move_cash(self, at: Moment, amount: Decimal) -> Trades:
        """A deposit, or with a negative amount a withdrawal, which first sells what it must."""
        coins, account = at.market.coins, self.trader.account
        if unsure := [s for s in account.coins if coins[s].jump or coins[s].value != coins[s].trusted]:
            why = "is in doubt or has a wide quote, so what the account is worth is not known"
            raise Refused(f"no money can be moved now: {name_list(unsure)} {why}")
        if unheard := [s for s in account.coins if coins[s].state is State.STALE and not at.readings[s].heard]:
            raise Refused(f"no money can be moved now: {name_list(unheard)} has had no price since the feed connected")
        self._check_drawdown(at)
        short = EXACT.add(account.cash, amount) < 0
        trades = self.trader.raise_cash(at, amount.copy_negate()) if short else NO_TRADES
        self._post(at, "deposit" if amount > 0 else "withdrawal", amount, {})
        emptied = account.cash * 10_000 < -amount and self.holds_only_dust(at.market)
        self.fund.admit(amount, self._trusted_equity(at.market), emptied)
        return replace(trades, reason="withdrawal")

    def _write_off(self, at: Moment, symbol: str) -> None:
        coin, held = at.market.coins[symbol], self.trader.account.coins.get(symbol, ZERO)
        if not (held or coin.jump):
            raise Refused(f"the portfolio holds no {symbol}")
        traded = coin.state is State.LIVE and at.market.instruments[symbol].market_orders
        if traded and not self.is_dust(at.market, symbol):
            raise Refused(f"{symbol} can be sold now; to be rid of it, take it out of feed.symbols")
        if held:
            self._post(at, "write-off", ZERO, {symbol: held.copy_negate()})
        last_value = coin.value
        at.market.write_off(symbol)
        self.trader.limits.peak_prices.pop(symbol, None)
        self.collapses.highs.pop(symbol, None)
        again = "; while it is on the list, a new price makes it a new coin to buy"
        value, remark = money(float(held) * last_value, at.settings.quote), again * (symbol in at.places.on_the_list)
        at.alerts.add(
            Alert.of(Kind.WRITTEN_OFF, symbol, amount=plain(held), coin=base_of(symbol), value=value, remark=remark)
        )

    def _convert(self, at: Moment, symbol: str, ratio: Decimal, remark: str = "") -> None:
        before, peaks = self.trader.account.coins.get(symbol, ZERO), self.trader.limits.peak_prices
        after, coin = _BALANCE.multiply(before, ratio), base_of(symbol)
        if after != before:
            self._post(at, "swap", ZERO, {symbol: EXACT.subtract(after, before)}, f"{plain(ratio)} new for one old")
        peaks[symbol] = peaks.get(symbol, 0.0) / float(ratio)
        self.collapses.highs.pop(symbol, None)
        at.alerts.add(
            Alert.of(
                Kind.SWAPPED,
                symbol,
                before=plain(before),
                after=plain(after),
                coin=coin,
                remark=remark if before else "",
            )
        )

    def _admit(self, at: Moment, worths: Mapping[str, Decimal]) -> None:
        """Coins held from the start enter as a deposit would, at their first price."""
        spent, total = self.trader.account.spent, ZERO
        for symbol, worth in worths.items():
            spent[symbol], total = EXACT.add(spent.get(symbol, ZERO), worth), EXACT.add(total, worth)
        if total:
            self.fund.admit(total, self._trusted_equity(at.market))

    def _post(self, at: Moment, kind: EntryKind, cash: Decimal, coins: Mapping[str, Decimal], note: str = "") -> None:
        at.entries.append(self.trader.account.post(kind, at.settings.quote, cash, coins, note))

    def _check_drawdown(self, at: Moment) -> str | None:
        """Notes the new peaks, and halts if the limit is passed. It runs wherever a trade may follow."""
        self.trader.limits.note_peaks(at)
        fund, limit = self.fund, at.settings.risk.max_drawdown
        fund.peak = max(fund.peak, self._assured_wealth(at.market))
        if limit is None or not fund.peak or self.mode.shown == "halted":
            return None
        if (fall := 1 - fund.wealth(self.trader.weigh(at.market, at.market.values)[1]) / fund.peak) < limit:
            return None
        self.mode, words = self.mode.after("drawdown"), f"equity is {fall:.1%} below its peak, past risk.max_drawdown"
        at.alerts.add(Alert.of(Kind.DRAWDOWN, fall=fall))
        return words

    def _assured_wealth(self, market: Market) -> float:
        """Without any gain that only a wide quote shows."""
        return self.fund.wealth(self.trader.weigh(market, np.minimum(market.values, market.trusted))[1])

    def _trusted_equity(self, market: Market) -> Decimal:
        return self.trader.account.equity({symbol: rounded(coin.trusted) for symbol, coin in market.coins.items()})
