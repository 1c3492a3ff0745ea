"""Stage 2: gives each event to the engines, and commits what came of it."""
