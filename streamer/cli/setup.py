"""The commands that come before a run: init, check, and the lists of what can be chosen."""

from pathlib import Path
from typing import Any

import click

from streamer.cli.common import config_option, json_option, print_json, printable, show, table
from streamer.errors import InputError

_GROWS = "grows with every round: for backtests of up to 10,000 periods, and not for the daemon"
_USUAL_QUOTES = {
    **dict.fromkeys(("bitfinex", "bitstamp", "coinbase", "coinbaseexchange", "gemini", "kraken", "simulated"), "USD"),
    **dict.fromkeys(("bithumb", "coinone", "upbit"), "KRW"),
    "bitvavo": "EUR",
    "hyperliquid": "USDC",
}


@click.command()
@config_option
@click.argument("symbols", nargs=-1)
@click.option("--exchange", default="coinbase", show_default=True, help="A ccxt exchange id, or `simulated`.")
@click.option("--period", default="1m", show_default=True, help="How often the learner steps.")
@click.option(
    "--learner", default="small-loss", show_default=True, metavar="NAME[,KEY=VALUE...]", help="See `streamer learners`."
)
@click.option("--fee", type=float, help="On each side of a trade; 0.001 is 0.1%.  [default: the exchange's]")
@click.option("--band", default="auto", show_default=True, metavar="SHARE|auto", help="When to rebalance.")
@click.option("--top", type=int, metavar="N", help="Follow the N most traded coins, beside any SYMBOLS.")
@click.option("--quote", help="The currency of the top coins' markets.  [default: the exchange's usual one]")
def init(
    config_path: Path,
    symbols: tuple[str, ...],
    exchange: str,
    period: str,
    learner: str,
    fee: float | None,
    band: str,
    top: int | None,
    quote: str | None,
) -> None:
    """Write a commented config for an exchange and symbols.

    For example: streamer init --exchange kraken BTC/EUR ETH/EUR --learner 'fixed,weights={BTC=7,ETH=3}'

    The portfolio is named after the file, or `main` in config.toml, so that each has a state of its own.
    """
    from streamer.config import options, template
    from streamer.feeds import fees
    from streamer.feeds.loading import exchange_adapter
    from streamer.market.symbols import normalise_all, quote_of
    from streamer.research.learner_specs import learners_in
    from streamer.settings import Paper, Rebalance, Settings, Universe
    from streamer.times import parse_duration

    if config_path.exists():
        raise InputError(f"{config_path} exists, and was left as it is; choose another with -c")
    if quote and top is None:
        raise InputError("--quote is for --top; SYMBOLS name their own, as in BTC/EUR")
    typed, universe = [s for text in symbols for s in text.split(",") if s], None
    chosen = normalise_all(typed or ["BTC/USD", "ETH/USD", "SOL/USD"]) if typed or top is None else ()
    if not quote:
        quote = quote_of(chosen[0]) if chosen else _USUAL_QUOTES.get(exchange.lower(), "USDT")
    adapter = None if exchange == "simulated" else exchange_adapter(exchange)
    usual_fee, fee_source = fees.suggested(adapter, quote.upper())
    if top is not None:
        universe = Universe(**options.checked(Universe, {"top": top, "quote": quote.upper()}, "--"))
    ((_, name, given),) = learners_in(learner, grid=False)
    settings = Settings(
        symbols=chosen,
        universe=universe,
        period_ns=parse_duration(period),
        learner=name,
        learner_options=given,
        rebalance=Rebalance(**options.checked(Rebalance, {"band": band}, "--")),
        paper=Paper(**options.checked(Paper, {"fee": usual_fee if fee is None else fee}, "--"), fills="book"),
    )
    template.write(config_path, settings, template.feed_of(exchange), fee_source if fee is None else "from --fee")
    flag = "" if config_path == Path("config.toml") else f" -c {config_path}"
    click.echo(f"Wrote {config_path}. Next: `streamer check{flag}`, then `streamer run{flag}`.")


@click.command()
@config_option
@click.option(
    "--wait",
    type=click.FloatRange(min=0.1),
    default=15,
    show_default=True,
    help="Seconds to wait for prices.",
)
@click.option("--notify", "send_test", is_flag=True, help="Send a test to each URL in STREAMER_NOTIFY.")
def check(config_path: Path, wait: float, send_test: bool) -> None:
    """Test the config, the exchange, the broker and the state folder."""
    import asyncio
    import logging

    from streamer import config
    from streamer.live.preflight.checks import run_checks
    from streamer.live.preflight.verdicts import Verdict
    from streamer.runtime import logs

    logs.configure(logging.ERROR)
    codes = [0]

    def report(verdict: Verdict) -> None:
        word, colour = ("FAIL", "red") if verdict.error else ("warn", "yellow") if verdict.warning else ("ok", "green")
        click.echo(f"{click.style(f'{word:<4}', colour)}  {verdict.name:<9}{printable(verdict.text)}")
        if verdict.error:
            codes.append(2 if isinstance(verdict.error, InputError) else 1)

    asyncio.run(run_checks(config.load(config_path), wait, send_test, report))
    raise SystemExit(max(codes))


def _described(name: str, find: Any, skip: int, *attributes: str) -> dict[str, Any]:
    from streamer.config import options

    try:
        kind = find(name)
        about = (kind.__doc__ or "").strip().partition("\n")[0]
        extra = {attribute: getattr(kind, attribute) for attribute in attributes}
        return {"name": name, "about": about, "options": options.summary(kind, skip), **extra}
    except InputError as error:
        return {"name": name, "broken": str(error)}


def _list(entries: list[dict[str, Any]], as_json: bool) -> None:
    if as_json:
        print_json(entries)
        return
    rows = []
    for entry in entries:
        facts = {**entry, "options": ", ".join(entry.get("options", ())), "memory": entry.get("grows") and _GROWS}
        lines = [
            f"{key}: {facts[key]}" for key in ("options", "guarantee", "cost", "memory", "broken") if facts.get(key)
        ]
        rows.append([entry["name"], printable("\n".join(filter(None, [entry.get("about"), *lines])) + "\n")])
    show(table(["Name", "About"], rows, left=(0, 1)))


@click.command()
@json_option
def adapters(as_json: bool) -> None:
    """List the feeds that are installed, with their options."""
    from streamer import plugins
    from streamer.feeds.loading import find_adapter

    _list(
        [_described(name, find_adapter, 0) for name in sorted(plugins.registered("streamer.adapters"))],
        as_json,
    )


@click.command()
@click.argument("name", required=False)
@json_option
def learners(name: str | None, as_json: bool) -> None:
    """List the learners by group, or describe the one NAME."""
    from streamer.learners.registry import GROUPS, find, names

    if name:
        find(name)
    groups = {each: title for title, group in GROUPS.items() for each in group}
    entries = [
        _described(each, find, 1, "guarantee", "cost", "grows") | {"group": groups.get(each, "Plug-ins")}
        for each in ([name] if name else names())
    ]
    if name or as_json:
        _list(entries, as_json)
        return
    for title in dict.fromkeys(entry["group"] for entry in entries):
        click.secho(title, bold=True)
        for entry in (entry for entry in entries if entry["group"] == title):
            facts = [f"broken: {entry['broken']}" if "broken" in entry else f"guarantee: {entry['guarantee']}"]
            facts += [f"options: {', '.join(entry['options'])}"] if entry.get("options") else []
            label = f"{entry['name']} *" if entry.get("grows") else entry["name"]
            click.echo(printable(f"  {label:<19} " + f"\n{'':22}".join(facts)))
        click.echo()
    click.echo(f"* Its memory {_GROWS}.\n`streamer learners NAME` says more of one.")


@click.command()
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
@click.pass_context
def completion(context: click.Context, shell: str) -> None:
    """Print the script for a shell's tab completion.

    For example, in ~/.bashrc: eval "$(streamer completion bash)"
    """
    from click.shell_completion import get_completion_class

    kind = get_completion_class(shell)
    assert kind
    click.echo(kind(context.find_root().command, {}, "streamer", "_STREAMER_COMPLETE").source())


COMMANDS = [init, check, adapters, learners, completion]
