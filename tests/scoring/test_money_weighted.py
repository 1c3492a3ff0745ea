"""The money-weighted return, against a published XIRR and against the roots of a polynomial."""

from datetime import date

import numpy as np
from pytest import approx

from streamer.scoring.money_weighted import CashFlows
from streamer.times import DAY

YEAR = 36525 * DAY // 100


def rate(payments, end, equity, opening=0.0, is_sure=True):
    flows = CashFlows()
    for time, amount in payments:
        flows.add(time, amount)
    paid_in = opening + sum(amount for _, amount in payments)
    return flows.money_weighted(0, paid_in, end, equity, is_sure).rate


def test_the_example_in_the_help_of_excels_xirr():
    def on(*day):
        return (date(*day) - date(2008, 1, 1)).days * DAY

    payments = [(on(2008, 3, 1), -2750), (on(2008, 10, 30), -4250), (on(2009, 2, 15), -3250)]
    of_365_days = 0.373362535
    assert rate(payments, on(2009, 4, 1), 2750, opening=10_000) == approx((1 + of_365_days) ** (365.25 / 365) - 1)


def test_a_rate_is_given_just_when_it_is_the_one_root():
    rng = np.random.default_rng(0)
    unique = given = several = 0
    for _ in range(600):
        equity, amounts = 100.0, [100.0]
        for _ in range(rng.integers(1, 9)):
            equity *= np.exp(rng.normal(0, 0.8))
            amounts.append(rng.choice([-rng.random() * equity, -equity, 200 * rng.random()]))
            equity += amounts[-1]
        equity *= np.exp(rng.normal(0, 0.8))
        roots = [root.real - 1 for root in np.roots([*amounts, -equity]) if abs(root.imag) < 1e-9 < root.real]
        found = rate([(year * YEAR, amount) for year, amount in enumerate(amounts)], len(amounts) * YEAR, equity)
        if found is not None:
            assert [found] == approx(roots, abs=1e-7)
        unique += len(roots) == 1
        several += len(roots) > 1
        given += found is not None
    assert several and given == unique


def test_three_rates_give_none():
    """100 (g - 1.1)(g - 1.2)(g - 1.3), multiplied out."""
    assert rate([(YEAR, -360), (2 * YEAR, 431)], 3 * YEAR, 171.6, opening=100) is None


def test_the_edges():
    assert rate([], 30 * DAY, 100, opening=100) == 0
    assert rate([], 29 * DAY, 110, opening=100) is None
    assert rate([(YEAR - DAY, 0.1), (YEAR - DAY, 0.2)], YEAR, 1) is None, "the clock starts with the first money"
    assert rate([], YEAR, 0) is None
    assert rate([], YEAR, 110, opening=100, is_sure=False) is None
    assert rate([(DAY, 50)], YEAR, 0, opening=100) == -1
    assert rate([(YEAR, -110)], 3 * YEAR, 0, opening=100) == approx(0.1)
    assert rate([(YEAR, 500)], YEAR, 610, opening=100) == approx(0.1)
