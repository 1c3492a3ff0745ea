import math

import numpy as np
import pytest

from streamer.scoring.lead import Lead, detectable_edge, edge_in_words, verdict
from streamer.times import DAY


def verdicts(differences):
    """Every verdict that someone who looked after each period would have seen."""
    lead, seen = Lead(), set()
    for difference in differences.tolist():
        lead.add(difference)
        figures = lead.figures(1)
        seen.add(verdict(figures["lead_low"], figures["lead_high"]))
    return seen


@pytest.mark.parametrize("draw", [lambda rng: rng.normal(size=1000), lambda rng: rng.standard_t(3, 1000)])
def test_equals_are_seldom_called_unequal(draw):
    assert sum(len(verdicts(draw(np.random.default_rng(seed)) / 100)) > 1 for seed in range(200)) <= 14


def test_a_real_edge_is_found():
    found = [verdicts(np.random.default_rng(seed).normal(0.0005, 0.01, 10_000)) for seed in range(20)]
    assert sum("ahead" in seen for seen in found) >= 18 and verdicts(np.full(99, -0.01)) == {
        "too early to tell",
        "behind",
    }


def test_the_interval_begins_with_the_thirtieth_difference_and_widens_with_the_number_compared():
    lead = Lead()
    for difference in [0.0] * 50 + [0.1] * 29:
        lead.add(difference)
    assert lead.figures(1)["lead_low"] is None
    lead.add(0.1)
    assert lead.figures(10)["lead_high"] == pytest.approx(3 + math.sqrt(0.6 * math.log(2 / 0.005**2)))


def test_an_edge_just_over_the_detectable_one_would_have_had_a_verdict():
    def after_four_years(edge):
        lead = Lead()
        for day in range(1460):
            lead.add(edge / 365.25 + 0.01 * (-1) ** day)
        return [lead.figures(1)[end] for end in ("lead_low", "lead_high")]

    edge = detectable_edge(*after_four_years(0), 1460 * DAY)
    assert [verdict(*after_four_years(edge * share)) for share in (0.98, 1.02)] == ["too early to tell", "ahead"]
    assert detectable_edge(None, None, DAY) is None
    words = [edge_in_words(each) for each in (math.log(1.39), math.log(1.004), 1e6)]
    assert words == ["39% a year", "0.4% a year", "over 1,000% a year"]
