"""Which commands must be carried out, and which refused. Each rule gives None where either may be right."""

from decimal import Decimal

from tests.simulation.audit.reports import differences, worth_of
from tests.simulation.audit.rules import LARGEST_RESULT


def is_possible(audit, command):
    holdings = audit.holdings.as_of(command.time)
    name = command.symbol[:3]
    if command.action == "resume" and name:
        return name in audit.stops.stopped
    if name and name not in holdings.prices:
        return False
    match command.action:
        case "swap":
            return holdings.prices[name].takes_swap(command.ratio)
        case "write-off":
            return _can_be_written_off(holdings, name)
        case "rebalance":
            return False if audit.mode.is_halted or audit.mode.wish == "selling" else None
        case "deposit":
            return holdings.may_move_money
        case "withdraw":
            needs_sales = Decimal(command.amount) > holdings.cash
            return None if needs_sales and holdings.may_move_money else holdings.may_move_money
        case "reconcile":
            return _can_be_reconciled(audit, holdings, command)
    return True


def _can_be_written_off(holdings, name):
    price = holdings.prices[name]
    if holdings.coins[name]:
        return not price.is_live or holdings.is_dust(name)
    return bool(price.trusted) and not price.is_live


def _can_be_reconciled(audit, holdings, command):
    if command.seq not in (None, audit.seq):
        return False
    added = differences(holdings, command.balances)
    if not all(name == "USD" or _can_be_valued(holdings, name) for name in added):
        return False
    if command.balances.keys() - holdings.prices.keys() - {"USD"}:
        return None  # a coin that has been let go may be reported as gone
    if not added:
        return True
    if command.count_as == "transfer":
        return holdings.may_move_money
    if not holdings.equity():
        return None
    if command.count_as == "result":
        return True
    size = abs(worth_of(holdings, added))
    may_be_a_payment = audit.reports.money_moved and size >= audit.reports.money_moved / 2
    return size <= LARGEST_RESULT * holdings.equity(holdings.believed) and not may_be_a_payment


def _can_be_valued(holdings, name):
    price = holdings.prices.get(name)
    if not (price and price.trusted):
        return False
    return not (price.is_doubtful or price.announced or holdings.awaits_a_price(name))
