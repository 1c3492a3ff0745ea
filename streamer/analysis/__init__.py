"""What a backtest adds up, and the report on it."""
