"""Our eg, ons, olmar and pamr beside those of universal-portfolios, with equal parameters and no costs."""

import numpy as np

from benchmarks.harness import CLASSIC, answer, peer_command, prices
from streamer.learners import create
from tests.support.sequences import classic, growths, play

_OPENING_DAYS = 5


def run() -> None:
    print("| Set | Learner | Ours | Theirs | Gap | Gap from the same start |\n|---|---|--:|--:|--:|--:|")
    for dataset in CLASSIC:
        weights, rows = answer(peer_command("universal", "rivals", prices(dataset))), classic(dataset)
        for name, theirs in weights.items():
            their_growths = (np.array(theirs) * rows).sum(axis=1)
            ours = growths(play(create(name, rows.shape[1]), rows), rows).prod()
            # Their weights for the opening days, and our rule from there on.
            learner = create(name, rows.shape[1])
            play(learner, rows[: _OPENING_DAYS - 1])
            learner.weights = np.array(theirs[_OPENING_DAYS - 1]) if name == "olmar" else learner.weights
            later = rows[_OPENING_DAYS - 1 :]
            aligned = (growths(play(learner, later), later) / their_growths[_OPENING_DAYS - 1 :]).prod()
            gap = ours / their_growths.prod() - 1
            print(f"| {dataset} | {name} | {ours:.5g} | {their_growths.prod():.5g} | {gap:+.2%} | {aligned - 1:+.2%} |")
