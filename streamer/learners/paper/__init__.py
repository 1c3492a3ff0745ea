"""Tsai, Lin and Li (2023), in the paper's order.

Algorithms 1 and 2 are `barrier`, 3 is `gradual_variation`, 4 `small_loss`, 5 `average_optimism` and 6 `second_order`.
"""
