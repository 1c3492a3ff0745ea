"""Bets on patterns in prices, with no regret bound."""
