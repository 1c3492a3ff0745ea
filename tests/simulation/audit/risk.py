"""The peaks, the halt and the coins that are not to be bought. See "[risk]" in docs/configuration.md."""

from tests.simulation.audit.rules import MARGIN


class Risk:
    def __init__(self, limits, holdings, returns):
        self._limits = limits
        self._holdings = holdings
        self._returns = returns
        self._peak = 0.0
        self.highs = {}
        """Each coin's highest close."""

    @property
    def drawdown(self):
        if not self._peak:
            return 0.0
        return max(1 - self._returns.wealth(self._price_for_the_halt) / self._peak, 0.0)

    @property
    def calls_for_a_halt(self):
        return self.drawdown >= self._limits["max_drawdown"]

    def close(self, dust_off_the_list):
        prices = self._holdings.prices
        self.highs = {name: max(self.highs.get(name, 0.0), price.trusted) for name, price in prices.items()}
        for name in dust_off_the_list:
            self.highs[name] = prices[name].trusted
        if self._holdings.is_sure:
            self._peak = max(self._peak, self._returns.wealth(self._lower_price))

    def resume(self):
        """The peak starts from the last close, or from the present value if that is lower."""
        at_the_close = self._returns.wealth(self._last_close)
        self._peak = min(at_the_close, self._returns.wealth(self._price_for_the_halt))

    def check_purchase(self, name):
        assert self._fall(name) < self._limits["max_fall"] + MARGIN, "it bought a coin that had fallen"

    def check_barred(self, name):
        assert self._fall(name) >= self._limits["max_fall"] - MARGIN, "it barred a coin that had not fallen"

    def _fall(self, name):
        high = self.highs.get(name)
        return 1 - self._holdings.prices[name].trusted / high if high else 0.0

    def _lower_price(self, name):
        price = self._holdings.prices[name]
        return min(price.value, price.trusted)

    def _price_for_the_halt(self, name):
        price = self._holdings.prices[name]
        if price.doubt and self._holdings.is_questioned(name):
            return price.trusted
        return self._lower_price(name)

    def _last_close(self, name):
        return self._holdings.prices[name].close or self._price_for_the_halt(name)
