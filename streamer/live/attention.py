"""Does an engine need a close, or a look between closes? These only ask, and change nothing."""

from streamer.engine import Engine
from streamer.live.schedule import Priced
from streamer.market.trust import Sign, State


def priced(engine: Engine, now: int) -> Priced:
    """How much of the market a close would have now. Candles come together, and a wide quote is an answer."""
    signs = {symbol: engine.market.sign(symbol, reading) for symbol, reading in engine.read(now).items()}
    if Sign.GOOD not in signs.values():
        return "none"
    unheard = any(signs[symbol] is Sign.QUIET for symbol in engine.settings.symbols)
    candles = any(quote.candle and quote.seen >= engine.closed_at for quote in engine.board.quotes.values())
    return "some" if unheard and not candles else "all"


def heard_since_close(engine: Engine) -> bool:
    return any(seen >= engine.closed_at for _, seen in engine.board.latest().values())


def lacks_close(engine: Engine, now: int) -> bool:
    """It has not opened, or its last close is overdue, lies in the future, or found no price."""
    return not (0 < engine.period_end - now <= engine.settings.period_ns and engine.heard)


def has_news(engine: Engine, now: int, overdue: bool) -> bool:
    """A `Look` would raise or settle a doubt, sell a coin that waits for it, or say why a new one is missing."""
    for symbol, coin in engine.market.coins.items():
        trail = engine.board.quotes[symbol].trail if coin.trusted else None
        if trail and (trail.number != coin.seen or (coin.state is State.DOUBT and trail.lasted >= 1)):
            return True
        unsold = engine.desk.mode.is_liquidating and symbol in engine.account.coins and coin.state is not State.LIVE
        awaited, late = (unsold or coin.ratio) and not coin.jump, overdue and coin.state is State.NEW
        if awaited or late:
            sign = engine.market.sign(symbol, engine.board.read(now, [symbol], engine.closed_at)[symbol])
            if (awaited and sign is Sign.GOOD) or (late and sign in (Sign.QUIET, Sign.WIDE)):
                return True
    return False
