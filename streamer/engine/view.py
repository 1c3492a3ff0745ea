"""All that anyone outside the engine may see of it. A view is a copy, so it stays as it was when it was taken."""

from collections.abc import Mapping, Sequence
from copy import deepcopy

from msgspec import Struct

from streamer.engine import targets
from streamer.engine.state import EngineState
from streamer.market.adapter import Instrument
from streamer.market.roster import Role
from streamer.market.trust import State
from streamer.scoring.game import Wealths
from streamer.settings import Settings
from streamer.trading import ordered_sales, savings, side_pockets, stops
from streamer.trading.account import Account
from streamer.trading.decision import Decision
from streamer.trading.drawdown import drawdown
from streamer.trading.fund import Fund
from streamer.trading.modes import Mode
from streamer.trading.portfolio import Portfolio
from streamer.trading.sizing import is_known_dust
from streamer.trading.sureness import is_questioned, unsure_coins
from streamer.vectors import Vector


class CoinView(Struct, frozen=True, gc=False):
    state: State
    role: Role
    trusted: float
    """Its last trusted price, or 0 if it has had none."""
    value: float
    """What one coin counts for in the equity."""
    close: float
    announced_swap: str
    rules: Instrument | None
    """None until the venue's markets are known."""

    @property
    def is_listed(self) -> bool:
        return self.rules is not None and self.rules.active


class LearnerView(Struct, frozen=True):
    rounds: int
    grows: bool
    """Its memory grows with every round."""
    is_foreign: bool
    """It is the user's own, or has a member that is."""
    diagnostics: Mapping[str, float]


class View(Struct, frozen=True, kw_only=True):
    settings: Settings
    life: str
    run: str
    simulated: bool | None
    periods: int
    period_end: int
    mode: Mode
    decision: Decision | None
    """Why the last close traded or did not."""
    coins: Mapping[str, CoinView]
    account: Account
    fund: Fund
    weights: Vector
    """Each coin's share of the equity, in the order of `coins`."""
    equity: float
    questioned_coins: Sequence[str]
    """The coins, held or not, that would make a value unsure if enough of them were held."""
    unsure_coins: Sequence[str]
    """The holdings, in doubt or valued by a wide quote, that make the equity unsure."""
    drawdown: float
    """The fall from the peak that `risk.max_drawdown` sees. It starts anew when a halt is resumed."""
    target: Mapping[str, float]
    """The learner's weights over the assets that can be held now. It is empty before the first close."""
    stopped: Mapping[str, int | None]
    """The coins that may not be bought, each with the end of its cool-off if it has one."""
    stop_prices: Mapping[str, float]
    """For each coin that `risk.stop` watches, the highest close at which it would be sold."""
    awaiting_sale: Sequence[str]
    """The coins that a liquidation or a stop has yet to sell."""
    next_payment: int | None
    """The date of the next payment under `[savings]`."""
    reconciled_at: int | None
    learner_assets: Sequence[str]
    investable_count: int
    """How many of the learner's assets can be held in this round."""
    benchmarks_at_close: Wealths
    benchmarks: Wealths
    """At the same prices as the equity."""
    regret_low: float
    regret_high: float

    @property
    def symbols(self) -> list[str]:
        return list(self.coins)

    @property
    def assets(self) -> list[str]:
        return self.settings.with_any_cash(self.symbols)

    @property
    def wealth(self) -> float:
        """What 1 has become since the start, apart from the money that was paid in or out."""
        return self.fund.wealth(self.equity)

    @property
    def is_sure(self) -> bool:
        return not self.unsure_coins

    def is_dust(self, symbol: str) -> bool:
        coin = self.coins[symbol]
        return is_known_dust(self.account.amount_of(symbol), coin.rules, coin.trusted)

    def symbols_in(self, *states: State) -> list[str]:
        return [symbol for symbol, coin in self.coins.items() if coin.state in states]


def view_of(state: EngineState, portfolio: Portfolio) -> View:
    """`portfolio` is the state's own, or a copy that has taken newer prices."""
    market = portfolio.market
    game = state.game
    weights, equity = portfolio.weigh(market.values)
    coins = {
        symbol: CoinView(
            coin.state,
            portfolio.roster[symbol],
            coin.trusted,
            coin.value,
            coin.close,
            coin.announced_swap,
            market.instruments.get(symbol),
        )
        for symbol, coin in market.coins.items()
    }
    return View(
        settings=state.settings,
        life=state.life,
        run=portfolio.orders.run,
        simulated=state.simulated,
        periods=state.periods,
        period_end=state.period_end,
        mode=portfolio.mode,
        decision=portfolio.decision,
        coins=coins,
        account=portfolio.account.copy(),
        fund=deepcopy(side_pockets.fund_at(portfolio, market.values)),
        weights=weights,
        equity=equity,
        questioned_coins=[symbol for symbol in market.coins if is_questioned(portfolio, symbol)],
        unsure_coins=unsure_coins(portfolio),
        drawdown=drawdown(portfolio),
        target=targets.learner_target(state, portfolio) if state.periods else {},
        stopped={symbol: stops.end_of(stop, state.settings.risk) for symbol, stop in portfolio.stops.out.items()},
        stop_prices=stops.stop_prices(portfolio, state.settings.risk),
        awaiting_sale=ordered_sales.waiting(portfolio),
        next_payment=savings.next_payment(portfolio, state.settings),
        reconciled_at=portfolio.reports.last_time,
        learner_assets=tuple(game.assets),
        investable_count=game.investable_count,
        benchmarks_at_close=game.wealths,
        benchmarks=game.wealths_after(market.relatives_since_close()),
        regret_low=game.bracket.low,
        regret_high=game.bracket.high,
    )
