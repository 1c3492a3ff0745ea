"""The daemon. `service` wires it together and owns its tasks, and `daemon` offers it to other programs.

A tick passes through `timing`, `portfolios` and `delivery`, and `status` describes the result. `control` and
`universe` bring the events that are not the market's. `preflight` and `feeding` are commands of their own.
"""
