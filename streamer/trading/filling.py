"""Fills planned orders on paper, with slippage and fees. It changes nothing: the account records the fills."""

from collections.abc import Iterable
from decimal import localcontext

from streamer.settings import Paper
from streamer.trading.account import EXACT, Fill, exact
from streamer.trading.planning import PlannedOrder


def fill_on_paper(orders: Iterable[PlannedOrder], paper: Paper) -> list[Fill]:
    slippage_rate = exact(paper.slippage)
    fee_rate = exact(paper.fee)
    fills = []
    with localcontext(EXACT):
        for planned in orders:
            order = planned.order
            slip = planned.mean_price * slippage_rate
            price = planned.mean_price + slip if order.side == "buy" else planned.mean_price - slip
            fill = Fill(
                order,
                planned.book_age,
                price,
                fee=order.amount * price * fee_rate,
                spread=order.amount * planned.half_spread,
                impact=order.amount * abs(planned.mean_price - order.price),
                slippage=order.amount * slip,
            )
            fills.append(fill)
    return fills
