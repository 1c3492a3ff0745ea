"""Stage 2: turns a source of any format into numbered rows of text cells."""
