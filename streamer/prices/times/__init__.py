"""Stage 4: gives each row its time, and finds how long the candles are."""
