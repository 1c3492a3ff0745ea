"""A new, commented config file, for `streamer init` and for the winner of a sweep."""

import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from msgspec.structs import asdict

from streamer.config import checked_name, from_table
from streamer.config.ports import unclaimed_ports
from streamer.config.writing import as_lines, as_toml, tables_of
from streamer.engine import Engine
from streamer.errors import InputError
from streamer.events import Configure
from streamer.reconfiguring import refuse_growth
from streamer.settings import Settings, Universe
from streamer.times import format_duration

_ADAPTERS = "            # `streamer adapters` lists the others"
_UNIVERSE = {
    "top": "hold this many of the most traded coins",
    "quote": "among the markets in this currency",
    "window": "by the value traded in this time",
    "leave_below": "a member stays until it ranks below this",
    "min_age": "leave out a coin that was listed more lately",
    "every": "how often the list is reviewed",
    "exclude": "coins never to hold; pegs, shares, gold and copies are out anyway",
    "allow": "coins to rank, though a rule would leave them out",
}
_EXAMPLE_SAVINGS = """\
# [savings]                 # pay in on a schedule
# amount = 500
# every = "1mo"
# from = 2026-01-01
"""
_EXAMPLE_LIMITS = """\
# [limits]                  # shares of the equity: one number fixes a weight, and two give its least and its most
# weights = { BTC = 0.4, ETH = [0.2, 0.3], cash = [0.1, 1] }
# others = [0, 0.25]        # for each coin that `weights` does not name
# groups = [{ coins = ["ETH", "SOL"], weight = [0, 0.45] }]
"""


def feed_of(exchange: str) -> dict[str, Any]:
    return {"adapter": "simulated"} if exchange == "simulated" else {"adapter": "ccxt", "exchange": exchange.lower()}


def write(path: Path, settings: Settings, feed: Mapping[str, Any], fee_source: str) -> None:
    """The portfolio is named after the file, and gets ports of its own. One that would not run is not written."""
    bus, web = unclaimed_ports(path.absolute().parent)
    paper = settings.paper
    values = {
        "name": "main" if path.name == "config.toml" else checked_name(path.stem, "the file's name"),
        "period": format_duration(settings.period_ns),
        "symbols": settings.symbols,
        "learner": settings.learner,
        "band": settings.rebalance.band,
        "hold_cash": settings.rebalance.hold_cash,
        "cash": int(paper.cash) if paper.cash % 1 == 0 else paper.cash,
        "fee": paper.fee,
        "fills": paper.fills,
        "slippage": paper.slippage,
        "bus": f"embedded://127.0.0.1:{bus}",
        "web": f"127.0.0.1:{web}",
    }
    unusual = tables_of(settings)
    own_lines = {name: _lines_beside(unusual.pop(name), values) for name in ("rebalance", "paper")}
    own_lines["risk"] = as_lines(unusual.pop("risk"))
    unusual.pop("universe", None)
    limits = unusual.pop("limits")
    savings = unusual.pop("savings", None)
    tables = {
        "feed": as_lines(feed).replace('adapter = "ccxt"', f'adapter = "ccxt"{_ADAPTERS}'),
        "options": as_lines(settings.learner_options),
        **own_lines,
        "other_tables": "".join(f"[{name}]\n{as_lines(keys)}\n" for name, keys in unusual.items() if keys),
        "beside": "                # any that are always held, beside the top coins" if settings.universe else "",
        "universe": _universe(settings.universe),
        "limits": f"[limits]\n{as_lines(limits)}" if limits else _EXAMPLE_LIMITS,
        "savings": f"[savings]\n{as_lines(savings)}" if savings else _EXAMPLE_SAVINGS,
    }
    template = Path(__file__).with_name("config.template").read_text("utf-8")
    text = template.format(fee_source=fee_source, **tables, **{key: as_toml(value) for key, value in values.items()})
    written = from_table(tomllib.loads(text)).settings
    engine = Engine(written)
    engine.handle(Configure(0, written))
    refuse_growth(written, engine.learner_view().grows)
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{path} exists, and was left as it is; choose another name") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def _universe(universe: Universe | None) -> str:
    if universe is None:
        return "# [universe]                # follow the most traded coins, in place of a fixed list\n# top = 20\n"
    keys = asdict(universe) | {"leave_below": universe.last_rank}
    lines = (f"{f'{key} = {as_toml(value)}':<27} # {_UNIVERSE[key]}\n" for key, value in keys.items())
    return "[universe]\n" + "".join(lines)


def _lines_beside(table: Mapping[str, Any], written: Collection[str]) -> str:
    """Returns the lines of those keys that the template has no line for."""
    return as_lines({key: value for key, value in table.items() if key not in written})
