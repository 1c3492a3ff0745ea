"""Finds, builds and supervises adapters."""
