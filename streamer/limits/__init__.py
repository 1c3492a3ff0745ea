"""Floors and caps on weights, by asset and by group. The learners, the regret and the account all go by them."""
