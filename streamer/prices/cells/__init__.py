"""Reads one cell: a number, a time, a zone, a column's name or a symbol. The later stages all use it."""
