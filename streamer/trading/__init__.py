"""Target weights into orders; the paper account; risk limits."""
