"""Portfolios that learn nothing."""
