"""`streamer feed`: puts an adapter's ticks on the bus, with no portfolio."""
