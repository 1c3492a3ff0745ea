"""Stage 1: finds and opens the files behind a path, or takes a frame in their place."""
