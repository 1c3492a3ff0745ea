"""The frictionless game: it holds exactly the target after every close, for nothing, and sends no order."""

from collections.abc import Mapping

import numpy as np

from streamer.events import Command
from streamer.market.trust import State
from streamer.trading.account import ZERO, exact
from streamer.trading.desk import Desk
from streamer.trading.goal import NOISE
from streamer.trading.moment import Moment
from streamer.trading.risk import turnover
from streamer.trading.trader import NO_TRADES, Trades


class FrictionlessDesk(Desk):
    """It writes its balances down and keeps no journal, which is why no daemon can have one."""

    def at_close(self, at: Moment, target: Mapping[str, float] | None) -> Trades:
        if target is None:
            return NO_TRADES
        account, prices, symbols = self.trader.account, at.market.trusted, list(at.market.coins)
        held, equity = self.trader.weigh(at.market, prices)
        # A delayed target may name a coin that has since died.
        aim = np.where(prices > 0, [target.get(symbol, 0.0) for symbol in symbols], 0.0)
        stuck = np.array(
            [at.places[s].is_leaving and coin.state is not State.LIVE for s, coin in at.market.coins.items()]
        )
        aim = np.where(stuck, held, aim * (1 - held.dot(stuck)) / max(1 - aim.dot(stuck), NOISE))
        amounts = np.divide(aim * equity, prices, out=np.zeros(len(aim)), where=aim > 0)
        for symbol, paid in zip(symbols, ((aim - held) * equity).tolist(), strict=True):
            account.spent[symbol] = exact(float(account.spent.get(symbol, ZERO)) + paid)
        account.coins = {s: exact(amount) for s, amount in zip(symbols, amounts.tolist(), strict=True) if amount}
        account.cash = exact(equity * rest) if (rest := 1 - float(aim.sum())) > NOISE else ZERO
        return Trades(turnover=turnover(held, aim))

    def obey(self, at: Moment, command: Command, target: Mapping[str, float] | None) -> Trades:
        return NO_TRADES
