import numpy as np
import pytest

from streamer.learners import best_crp, create
from streamer.scoring.regret import MOST_ASSETS, RegretBracket
from streamer.store.codec import pack, unpack
from tests.support.sequences import classic, growths, hostile, market, play


def ratios_of(rows):
    return rows / growths(play(create("small-loss", rows.shape[1]), rows), rows)[:, None]


def assert_holds(bracket, ratios):
    best = best_crp.solve(lambda: [ratios], ratios.shape[1])
    assert bracket.low - 1e-7 <= best.log_wealth <= bracket.high + 1e-7


def feed(bracket, ratios):
    for row in ratios:
        bracket.add(row[None])
    return bracket


@pytest.mark.parametrize(("name", "regret", "width"), [("nyse_o", 2.231, 0.06), ("tse", 1.436, 0.035)])
@pytest.mark.long
def test_round_by_round_it_is_narrow_on_the_classic_sets(name, regret, width):
    ratios = ratios_of(classic(name))
    bracket = feed(RegretBracket(ratios.shape[1]), ratios)
    assert bracket.low < regret + 1e-3 and regret - 1e-3 < bracket.high < bracket.low + width


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "sequence", [market, hostile, lambda *shape: market(*shape) ** 20 * (hostile(*shape) > 0).clip(1e-9)]
)
def test_it_holds_through_zeros_sleep_new_symbols_and_restarts_in_the_same_memory(sequence, seed):
    ratios = ratios_of(sequence(seed, 400, 4))
    ratios[100:150, 2] = 1.0  # asleep
    bracket, sizes = RegretBracket(4), []
    for start in range(0, 400, 80):
        assert_holds(feed(bracket, ratios[start : start + 80]), ratios[: start + 80])
        sizes.append(len(state := pack({"parts": bracket.state()})))
        (bracket := RegretBracket(4)).restore(*unpack(state)["parts"])
    assert len(set(sizes)) == 1
    bracket.regroup([3, None, 0])
    past, later = np.insert(ratios[:, [3, 0, 1, 2]], 1, 1.0, axis=1), ratios_of(sequence(seed + 9, 100, 3))
    assert_holds(feed(bracket, later), np.vstack([past, np.hstack([later, np.ones((100, 2))])]))  # two are gone


@pytest.mark.parametrize("sequence", [market, hostile])
def test_it_holds_from_a_state_that_has_only_the_first_order_sums(sequence):
    ratios = ratios_of(sequence(0, 500, 5))
    (bracket := RegretBracket(5)).restore(feed(RegretBracket(5), ratios[:100]).state()[0], {})
    assert_holds(feed(bracket, ratios[100:]), ratios)


def test_above_the_limit_it_keeps_no_square():
    ratios = ratios_of(market(0, 40, MOST_ASSETS + 1))
    assert_holds(bracket := feed(RegretBracket(MOST_ASSETS + 1), ratios), ratios)
    assert bracket.state()[1] == {}
