"""Past prices: the backtest, the sweep, their reports, and the download."""
