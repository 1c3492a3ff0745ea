"""Stage 1: takes the feed's ticks, and decides when a period closes."""
