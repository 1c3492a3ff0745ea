"""The daemon: its schedule, its portfolios, its controls and its health; and the feeder."""
