"""Works every figure out again, by the rules of the manual. It shares no code with streamer.

It is told what the daemon is told: quotes, books, gaps, the list of coins, commands, and the moments at which the
daemon closes or looks at its prices. From the messages it takes only the amounts of the orders. Every price, state and
figure in them is checked, and none is believed.
"""
