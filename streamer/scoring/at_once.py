"""Plays many rounds of `small-loss` as arrays, for a backtest's quick path.

Each round's weights depend on all those before, but only faintly, through the growth that they had. So the weights of
every round are guessed, the learner answers all the rounds at once, and its answers are the next guess. Weights that it
answers with themselves are those that it would reach round by round, but for rounding. No others are taken.
"""

import numpy as np

from streamer.learners.base import Learner
from streamer.learners.paper.small_loss import SmallLoss
from streamer.vectors import Vector
from streamer.weights import growth

_FEWEST_ROUNDS = 16
_MOST_ASSETS = 100
"""With fewer rounds, or more assets, it is quicker to play them one by one."""
_MOST_GUESSES = 20
_SETTLED = 1e-12
_LARGEST_MOVE = 1e3


def play_at_once(learner: Learner, relatives: Vector, investable: Vector) -> Vector | None:
    """Returns the weights among the `investable` assets after each round, or None if it has played no round.

    The learner must have no limits.
    """
    if type(learner) is not SmallLoss or not _is_worth_trying(relatives, investable):
        return None
    relatives = np.asfortranarray(relatives)  # numpy is quickest along the rounds, which are many
    played = np.asfortranarray(np.broadcast_to(learner.weights, relatives.shape))
    for _ in range(_MOST_GUESSES):
        answers = learner.answer(played.T, _as_taught(relatives, played, investable).T)
        guess = played
        played = np.empty_like(relatives)
        played[0] = learner.weights
        played[1:] = answers.weights.T[:-1]
        if np.abs(played / guess - 1).max() < _SETTLED:
            learner.go_past(answers)
            return _among(answers.weights.T, investable)
    return None


def _is_worth_trying(relatives: Vector, investable: Vector) -> bool:
    rounds, assets = relatives.shape
    if rounds < _FEWEST_ROUNDS or assets > _MOST_ASSETS or not investable.any():
        return False
    return bool(relatives.min() > 1 / _LARGEST_MOVE and relatives.max() < _LARGEST_MOVE)


def _as_taught(relatives: Vector, played: Vector, investable: Vector) -> Vector:
    """An asset that is not investable has the portfolio's own relative."""
    if investable.all():
        return relatives
    taught = relatives.copy(order="F")
    taught[:, investable == 0] = growth(_among(played, investable), relatives)[:, None]
    return taught


def _among(weights: Vector, investable: Vector) -> Vector:
    shares: Vector = weights * investable / weights.dot(investable)[:, None]
    return shares
