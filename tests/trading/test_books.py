import json
from decimal import Decimal
from fractions import Fraction

import pytest

from streamer import Book, FeedError
from streamer.events import Depth
from streamer.market.books import checked
from streamer.settings import Paper
from streamer.times import SECOND
from tests.support import needs
from tests.support.bus import balances_after
from tests.support.driving import Driver, kinds

BOOK = Book([(99.0, 5.0), (98.5, 500.0)], [(101.0, 10.0), (101.5, 10.0), (102.0, 10.0), (110.0, 1000.0)])


def with_book(cash, book=BOOK, age=10, quote=(99.0, 101.0), **paper):
    driver = Driver(["A/USD"], paper=Paper(cash, **{"fee": 0.0, "slippage": 0.0, "fills": "book", **paper}))
    driver.handle(Depth(driver.now + (60 - age) * SECOND, "A/USD", book))
    driver.tick("A", *quote)
    return driver


def test_an_order_walks_the_book_and_its_costs_are_apart():
    driver = with_book(2025 * 1.01 * 1.02 + 1e-7, fee=0.01, slippage=0.02)
    portfolio, (fill,) = driver.close()["portfolio"], driver.sent("fills")[0]["fills"]
    assert (fill["amount"], fill["price"], fill["source"]) == ("20", "103.275", "book")  # 101.25, and 2%
    assert (fill["spread"], fill["impact"], fill["slippage"], fill["fee"]) == ("20", "5", "40.5", "20.655")
    costs = sum(Decimal(portfolio[cost]) for cost in ("fees", "spread", "impact", "slippage"))
    assert Decimal(portfolio["equity"]) + costs == Decimal(portfolio["paid_in"])


def test_an_order_is_cut_at_max_impact_and_the_rest_waits_for_a_new_book():
    driver = with_book(3100.0)
    result = driver.close()
    (skipped,) = driver.sent("portfolio")[0]["skipped"]
    assert (skipped["filled"], kinds(result)) == ("30", ["order-skipped"]) and "max_impact" in skipped["reason"]
    driver.tick("A", 99.0, 101.0)
    driver.now -= 30 * SECOND
    assert "orders" not in driver.command("rebalance")  # those levels are gone
    driver.now += 30 * SECOND
    driver.handle(Depth(driver.now + 50 * SECOND, "A/USD", BOOK))
    assert driver.close()["fills"]["fills"][0]["price"] == "101"  # although the rest is inside the band


def test_a_book_that_is_not_wanted_leaves_the_quote():
    result = with_book(10000.0, fills="quote").close()
    (fill,) = result["fills"]["fills"]
    assert (fill["source"], fill["impact"], kinds(result)) == ("quote", "0", [])


@pytest.mark.parametrize(("age", "price", "amount"), [(3600, 100, 15), (10, 98, 15), (10, 10, 15), (10, 125, 12)])
@pytest.mark.parametrize("gap", [False, True])
def test_an_order_with_no_fresh_book_is_capped_by_the_last_one(age, price, amount, gap):
    driver = with_book(1e6, Book([(100.0, 1e6)], [(100.0, 15.0)]), age, quote=(price, price))
    if gap:
        driver.gap()
        driver.tick("A", float(price))
    result = driver.close()
    (fill,) = driver.sent("fills")[0]["fills"]
    assert (float(fill["amount"]), float(fill["price"]), fill["book_age"]) == (amount, price, age)
    assert result["portfolio"]["skipped"][0]["reason"] == "the book, which ends after 1 level"


def test_an_old_books_levels_fill_up_once_a_minute():
    driver = with_book(1e6, Book([(100.0, 1e6)], [(100.0, 15.0)]), 3600, quote=(100, 100))
    driver.close()
    assert "orders" not in driver.command("rebalance")
    assert driver.close()["fills"]["fills"][0]["amount"] == "15"


def test_with_no_book_ever_it_fills_at_the_quote_and_says_so_once():
    driver = Driver(learner="uniform", paper=Paper(fills="book"))
    result = driver.close(A=100, B=100)
    assert (kinds(result), result["alerts"][0]["message"][:12]) == (["no-book"], "A/USD, B/USD")
    driver.restart()
    result = driver.close(A=150, B=100)
    assert (kinds(result), {fill["source"] for fill in result["fills"]["fills"]}) == ([], {"quote"})


@pytest.mark.parametrize("move", [-5, -0.5, 0.5])
def test_a_move_since_the_book_came_is_neither_a_gain_nor_impact(move):
    (fill,) = with_book(500.0, quote=(99 + move, 101 + move)).close()["fills"]["fills"]
    assert (float(fill["price"]), fill["impact"]) == (101 + move, "0")


@pytest.mark.parametrize(
    ("best", "quote", "price"),
    [((60, 140), (99.9, 100.1), 100.1), ((60, 140), (100, 100), 100), ((49, 51), (100, 100), 102)],
)
def test_a_books_spread_counts_only_where_the_quote_has_none_and_the_book_is_not_wide(best, quote, price):
    (fill,) = with_book(500.0, Book(*([(side, 1e6)] for side in best)), quote=quote).close()["fills"]["fills"]
    assert float(fill["price"]) == price


def test_a_forced_sale_to_a_wide_bid_above_the_last_price_gets_that_bid():
    driver = with_book(500.0, Book([(99.0, 1e6)], [(101.0, 1e6)]))
    driver.close()
    for _ in range(3):
        driver.tick("A", 120.0, 190.0)
    (fill,) = driver.command("liquidate", force=True)["fills"]["fills"]
    assert (fill["source"], fill["price"]) == ("book", "120")


def test_a_withdrawal_that_the_book_cannot_meet_says_so():
    driver = with_book(1000.0, Book([(99.0, 2.0)], [(101.0, 1e6)]))
    driver.close()
    assert "held back by the book" in driver.command("withdraw", amount="500")["alerts"][0]["message"]


@pytest.mark.parametrize("venue", ["binance", "binanceus"])
def test_real_books_fill_at_their_mean_price_and_reconcile(venue):
    for raw in json.loads(needs.data(f"exchanges/{venue}/books.json").read_text()).values():
        book = checked(Book(raw["bids"], raw["asks"]))
        cash = sum(price * size for price, size in book.asks[:8]) * 0.9
        driver = with_book(cash, book, quote=(book.bids[0][0], book.asks[0][0]), max_impact=0.9)
        (fill,) = driver.close()["fills"]["fills"]
        left, paid = Fraction(fill["amount"]), 0
        for price, size in raw["asks"]:
            paid, left = paid + Fraction(price) * min(left, Fraction(size)), max(left - Fraction(size), 0)
        assert 0 <= Fraction(fill["price"]) * Fraction(fill["amount"]) / paid - 1 < 1e-18
        assert (
            balances_after(driver.sent("fills"), "USD", repr(cash)).get("USD", 0) == driver.engine.view().account.cash
        )


@pytest.mark.parametrize(
    "book", [Book([(2, 1)], [(1, 1)]), Book([(1, 1), (2, 1)], []), Book([], [(float("nan"), 1)]), Book([(1, -1)], [])]
)
def test_an_impossible_book_is_refused(book):
    with pytest.raises(FeedError):
        checked(book)
