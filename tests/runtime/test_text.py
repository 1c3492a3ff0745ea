import pytest

from streamer.runtime.text import money, percent

SUMS = [
    ("0.00419", 0, "0.00419"),
    ("0.004183726", 0, "0.0041837"),
    ("0.000000012", 0, "0.000000012"),
    ("1.23456", 0, "1.2346"),
    ("5", 0, "5.00"),
    ("0", 0, "0.00"),
    ("-0.5", 0, "-0.50"),
    ("99.99999", 0, "100.00"),
    ("1234567.891", 0, "1,234,567.89"),
    ("-0.0001", 10_000, "0.00"),
    ("14.983", 10_000, "14.98"),
    ("0.002", 0.00419, "0.0020000"),
    ("-0.00000314", 0.00419, "-0.0000031"),
]


@pytest.mark.parametrize(("amount", "beside", "text"), SUMS)
def test_money_has_enough_digits_for_its_size(amount, beside, text):
    assert money(amount, beside=beside) == text


def test_a_quote_a_sign_and_no_negative_zero():
    assert (money(0.00419, "BTC"), money(2, sign="+")) == ("0.00419 BTC", "+2.00")
    assert (percent(-0.3714), percent(-1e-9)) == ("-37.14%", "+0.00%")
