"""The numbers that the manual gives, and those of the simulation's config and venue."""

SECOND = 10**9
MINUTE = 60 * SECOND
DAY = 86_400 * SECOND

# docs/configuration.md
JUMP = 4
REUSE = 20
MAX_SPREAD = 0.05
MOST_PIECES = 100

# docs/operations.md
SMALL_SHARE = 0.005
LONGEST_DOUBT = 7 * DAY
LONGEST_WAIT_FOR_A_LEAVER = 30 * DAY

# docs/reconciling.md
LARGEST_RESULT = 0.02
LONGEST_WAIT_FOR_A_REPORT = 30 * DAY

START = 20_000 * DAY - 100 * SECOND
FIRST_PAYMENT = START + 50 * SECOND
COOL_OFF = 20 * SECOND
TURN = 10 * SECOND
STALE_AFTER = 5200 * SECOND // 1000
"""It is no whole number of steps, so that no rounding decides whether a level has lasted."""
LEAST_ORDER = 2
STEP = "0.00000001"
MARGIN = 1e-9
RUIN = 1e-7
"""A wealth below this is mostly rounding, and so is any ratio of two such."""
