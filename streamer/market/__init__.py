"""Ticks, instruments and the adapter contract; price checks; ticks into closes."""
