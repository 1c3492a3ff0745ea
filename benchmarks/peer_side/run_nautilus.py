"""Runs in NautilusTrader's own environment."""

import json
import sys
import time
from pathlib import Path

from nautilus_trader.backtest.engine import BacktestEngine, BacktestEngineConfig
from nautilus_trader.config import LoggingConfig
from nautilus_trader.model.currencies import USD
from nautilus_trader.model.data import Bar, BarType, QuoteTick
from nautilus_trader.model.enums import AccountType, OmsType
from nautilus_trader.model.identifiers import Venue
from nautilus_trader.model.objects import Money
from nautilus_trader.test_kit.providers import TestInstrumentProvider
from nautilus_trader.trading.strategy import Strategy

if sys.argv[1] == "memory":
    print(int(Path("/proc/self/status").read_text().partition("VmRSS:")[2].split()[0]) * 1024)
    sys.exit()

venue = Venue("SIM")
currencies = ["AUD", "EUR", "GBP", "NZD", "CAD", "CHF", "SEK", "NOK", "SGD", "HKD"]
instruments = [TestInstrumentProvider.default_fx_ccy(f"{currency}/USD", venue) for currency in currencies]


class CountBars(Strategy):
    bars = 0

    def on_start(self) -> None:
        for instrument in instruments:
            self.subscribe_bars(BarType.from_str(f"{instrument.id}-1-MINUTE-MID-INTERNAL"))

    def on_bar(self, bar: Bar) -> None:
        self.bars += 1


engine = BacktestEngine(BacktestEngineConfig(logging=LoggingConfig(bypass_logging=True), run_analysis=False))
engine.add_venue(venue, OmsType.NETTING, AccountType.MARGIN, [Money(10_000, USD)], base_currency=USD)
for instrument in instruments:
    engine.add_instrument(instrument)
size, quotes = instruments[0].make_qty(1000), []
for now, index, bid, ask in json.loads(Path(sys.argv[2]).read_text()):
    instrument = instruments[index]
    quotes.append(
        QuoteTick(instrument.id, instrument.make_price(bid), instrument.make_price(ask), size, size, now, now)
    )
engine.add_data(quotes)
engine.add_strategy(strategy := CountBars())
start = time.process_time()
engine.run()
print(json.dumps({"seconds": time.process_time() - start, "bars": strategy.bars}))
