"""Stage 3: sends what was committed to the bus, to a person and to an embedding program."""
