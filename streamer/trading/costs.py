"""What fees and slippage do to the cash that a trade takes or brings."""

from decimal import Decimal
from typing import Any

import numpy as np

from streamer.settings import Paper
from streamer.trading.account import EXACT, exact
from streamer.weights import NOTHING


def markup(paper: Paper) -> Decimal:
    """What a purchase takes from the cash, over its price in the market."""
    return EXACT.multiply(EXACT.add(1, exact(paper.slippage)), EXACT.add(1, exact(paper.fee)))


def markdown(paper: Paper) -> Decimal:
    """What a sale brings to the cash, over its price in the market."""
    return EXACT.multiply(EXACT.subtract(1, exact(paper.slippage)), EXACT.subtract(1, exact(paper.fee)))


def affordable_share(cost: Any, cash: Any, cash_kept: Any) -> Any:
    """The share of every purchase that can be paid for, in one account or in an array of them.

    Spread, slippage and fees leave less cash than the weights ask for, and all purchases shrink alike.
    """
    spare = np.maximum(cash - cash_kept, 0.0)
    return np.minimum(cost, spare) / np.maximum(cost, NOTHING)
