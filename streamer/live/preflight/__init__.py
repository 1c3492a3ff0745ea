"""`streamer check`: tries what a run depends on, before the run."""
