"""Which coins are stopped. See "The stop" in docs/configuration.md."""

from dataclasses import dataclass

from tests.simulation.audit.rules import COOL_OFF


@dataclass
class Stop:
    until: int | None
    sells_while_paused: bool = False


class Stops:
    def __init__(self, limits, holdings, mode):
        self._limits = limits
        self._holdings = holdings
        self._mode = mode
        self.highs = {}
        """Each holding's highest close since it was bought."""
        self.stopped = {}

    @property
    def to_sell(self):
        is_paused = self._mode.wish != "running"
        return [name for name in self._unsold if not is_paused or self.stopped[name].sells_while_paused]

    def before_a_close_trades(self, now):
        for name, stop in list(self.stopped.items()):
            if stop.until is not None and now >= stop.until and name not in self._unsold:
                del self.stopped[name]
        if "stop" not in self._limits or self._mode.wish != "running":
            return
        for name in self._holdings.held:
            if name in self.highs and self._holdings.prices[name].trusted <= self.highs[name] * (
                1 - self._limits["stop"]
            ):
                self.stopped[name] = Stop(now + COOL_OFF if "cool_off" in self._limits else None)
                del self.highs[name]

    def after_a_close_trades(self):
        holdings = self._holdings
        self.highs = {name: high for name, high in self.highs.items() if holdings.coins[name]}
        for name in holdings.held:
            price = holdings.prices[name].trusted
            is_bought = price and name not in self.stopped and not holdings.is_dust(name)
            if name in self.highs or is_bought:
                self.highs[name] = max(self.highs.get(name, 0.0), price)

    def stop_by_hand(self, name):
        self.stopped[name] = Stop(None, sells_while_paused=True)
        self.highs.pop(name, None)

    def pause(self):
        for stop in self.stopped.values():
            stop.sells_while_paused = False

    @property
    def _unsold(self):
        return [name for name in self._holdings.held if name in self.stopped and not self._holdings.is_dust(name)]
