"""config.toml, or a dict of its shape, into checked settings."""

import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from msgspec import Meta, Struct
from msgspec.structs import replace

from streamer import plugins
from streamer.config import options, reading, size
from streamer.config.limits import WrittenLimits, checked_limits
from streamer.config.tables import Bus, Notify, Record, Web
from streamer.config.universe import checked_universe
from streamer.errors import InputError
from streamer.market.symbols import normalise, normalise_all, shared_quote
from streamer.settings import Checks, Duration, Paper, Rebalance, Risk, Savings, Settings, Universe
from streamer.times import SECOND, parse_duration

__all__ = ["Bus", "Config", "Notify", "Record", "Web", "checked_learner", "checked_name", "from_table", "load"]

MOST_PORTFOLIOS = 200
_STANDING = 3 * SECOND


class _Portfolio(Struct, frozen=True, kw_only=True):
    name: str = "main"
    learner: dict[str, Any] = {}
    rebalance: Rebalance = Rebalance()
    paper: Paper = Paper()
    risk: Risk = Risk()
    limits: WrittenLimits = WrittenLimits()
    savings: Savings | None = None


_TABLES_OF_A_PORTFOLIO = set(_Portfolio.__struct_fields__) - {"name"}


class _File(_Portfolio, frozen=True, kw_only=True):
    feed: dict[str, Any]
    period: Duration = "1m"
    state_dir: Path = Path("state")
    warmup: Annotated[int, Meta(ge=0, le=10_000)] = 0
    checks: Checks = Checks()
    universe: Universe | None = None
    bus: Bus = Bus()
    web: Web = Web()
    record: Record = Record()
    notify: Notify = Notify()
    portfolios: tuple[dict[str, Any], ...] = ()


class Config(Struct, frozen=True):
    source: str
    """What an error message calls this config."""
    folder: Path
    portfolios: tuple[Settings, ...]
    state_dir: Path
    warmup: int
    adapter: str
    adapter_options: dict[str, Any]
    bus: Bus
    web: Web
    record: Record
    notify: Notify
    path: Path | None = None
    """The file that it was read from, if any."""

    @property
    def settings(self) -> Settings:
        """The first portfolio's. It names the files, and all share its feed, period and checks."""
        return self.portfolios[0]

    def named(self, name: str | None) -> Settings:
        for settings in self.portfolios:
            if name is None or unicodedata.normalize("NFC", name) == settings.name:
                return settings
        raise InputError(f'there is no portfolio "{name}"; there is: {", ".join(s.name for s in self.portfolios)}')

    def key(self, name: str | None) -> str:
        """What the state file calls a portfolio. The first has no name there, as the file has it."""
        settings = self.named(name)
        return "" if settings is self.settings else settings.name

    @property
    def recordings(self) -> Path:
        return self.state_dir / "recordings" / self.settings.name

    def state_file(self, suffix: str) -> Path:
        return self.state_dir / f"{self.settings.name}.{suffix}"


def load(path: Path, *, one_quote: bool = True) -> Config:
    """A feeder serves many portfolios, so its symbols need not share `one_quote` currency."""
    try:
        config = _build(str(path), path.absolute().parent, reading.read(path), one_quote)
        return replace(config, path=path.absolute())
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def from_table(table: Mapping[str, Any]) -> Config:
    try:
        size.refuse_oversized(table)
    except InputError as error:
        raise InputError(f"the config {error}") from None
    return _build("the config", Path.cwd(), table, True)


def checked_name(name: str, key: str = "name") -> str:
    """A name is one segment of a topic and part of a file name, and must stay just that."""
    name = unicodedata.normalize("NFC", name)
    if not (name[:1].isalnum() and len(name.encode()) <= 100 and all(c.isalnum() or c in "-_. " for c in name)):
        raise InputError(
            f"{key}: {name!r} must start with a letter or digit, and hold at most 100 bytes of those, spaces and - _ ."
        )
    return name


def checked_learner(name: str, table: dict[str, Any]) -> dict[str, Any]:
    from streamer.learners.registry import find  # brings in numpy, which `streamer status` does without

    chosen = options.checked(find(name), table, "learner.", skip=1, taken=["name"])
    for key, value in chosen.items():
        if not all(-(2**63) <= number < 2**64 for number in size.whole_numbers(value)):
            raise InputError(f"learner.{key}: a whole number must fit in 64 bits, to be stored")
    return chosen


def _build(source: str, folder: Path, table: Mapping[str, Any], one_quote: bool) -> Config:
    if not table:
        raise InputError("is empty; it needs at least a [feed] table, and `streamer init` writes one")
    file = _File(**options.checked(_File, table, "", folder=folder))
    feed = dict(file.feed)
    adapter = options.converted(feed.pop("adapter", "ccxt"), str, "feed.adapter")
    plugins.look_beside(adapter, folder)
    universe = file.universe and checked_universe(file.universe)
    symbols, quote = _symbols(feed.pop("symbols", None), universe, one_quote)
    if not file.bus.off:
        file.bus.address()
    file.web.address()
    if file.record.file_mb > file.record.total_mb / 2 and "file_mb" in table["record"]:
        raise InputError("record.file_mb must be at most half of record.total_mb")
    if len(file.portfolios) >= MOST_PORTFOLIOS:
        raise InputError(f"one daemon runs at most {MOST_PORTFOLIOS} portfolios; share them out behind `streamer feed`")

    period = parse_duration(file.period)
    shared = Settings(
        period_ns=period,
        symbols=symbols,
        quote=quote,
        checks=file.checks,
        standing_ns=min(_STANDING, period // 2),
        universe=universe,
    )
    portfolios = [_settings(shared, file, folder)]
    for number, own in enumerate(file.portfolios, start=1):
        try:
            portfolios.append(_settings(shared, _companion(table, own), folder))
            if portfolios[-1].name.casefold() in (other.name.casefold() for other in portfolios[:-1]):
                raise InputError(f"another portfolio is named {portfolios[-1].name}")
        except InputError as error:
            raise InputError(f"[[portfolios]] number {number}: {error}") from None
    if universe:
        portfolios = _with_coins_that_have_floors(portfolios)
    edges = file.bus, file.web, file.record, file.notify
    return Config(source, folder, tuple(portfolios), folder / file.state_dir, file.warmup, adapter, feed, *edges)


def _with_coins_that_have_floors(portfolios: list[Settings]) -> list[Settings]:
    """They join `feed.symbols`, and so every portfolio holds them, as a league has one list."""
    symbols = list(portfolios[0].symbols)
    for settings in portfolios:
        symbols += settings.limits.coins_with_a_floor
    return [replace(settings, symbols=tuple(dict.fromkeys(symbols))) for settings in portfolios]


def _symbols(given: object, universe: Universe | None, one_quote: bool) -> tuple[tuple[str, ...], str]:
    """Returns the symbols that the config names, and their quote currency."""
    if universe and not given:
        if not universe.quote:
            raise InputError('universe.quote is missing; write, for one, quote = "USDT"')
        return (), universe.quote
    if given is None:
        raise InputError('feed.symbols is missing; write, for one, symbols = ["BTC/USD", "ETH/USD"]')
    typed = options.converted(given, list[str], "feed.symbols")
    try:
        symbols = normalise_all(typed)
        quote = shared_quote(symbols if one_quote else symbols[:1])
    except InputError as error:
        raise InputError(f"feed.symbols: {error}") from None
    if universe and universe.quote not in ("", quote) and one_quote:
        raise InputError(f"universe.quote is {universe.quote}, and feed.symbols are in {quote}; a portfolio has one")
    return symbols, (universe and universe.quote) or quote


def _companion(top: Mapping[str, Any], own: Mapping[str, Any]) -> _Portfolio:
    """What its table leaves out comes from the top level, key by key. One learner's options are not another's."""
    if "name" not in own:
        raise InputError("name is missing")
    shared = own.keys() & ({*_File.__struct_fields__} - {*_Portfolio.__struct_fields__})
    if shared:
        raise InputError(f"unknown key {min(shared)}. All portfolios share it, so it belongs at the top level")
    merged = {key: _over(top.get(key), own.get(key)) for key in {*top, *own} & _TABLES_OF_A_PORTFOLIO}
    options.checked(_Portfolio, {**own, **merged}, "")
    merged.setdefault("learner", {})
    if merged["learner"].get("name", "small-loss") != top.get("learner", {}).get("name", "small-loss"):
        merged["learner"] = own["learner"]
    return _Portfolio(**options.checked(_Portfolio, {"name": own["name"], **merged}, ""))


def _over(shared: Any, own: Any) -> Any:
    """A portfolio's own table laid over the top level's. What is no table is left for the checks to refuse."""
    if isinstance(shared, Mapping) and isinstance(own, Mapping):
        return {**shared, **own}
    return shared if own is None else own


def _settings(shared: Settings, own: _Portfolio, folder: Path) -> Settings:
    given = dict(own.learner)
    learner = options.converted(given.pop("name", "small-loss"), str, "learner.name")
    members = given.get("members")
    for member in [learner, *(members if isinstance(members, list) else ())]:
        plugins.look_beside(str(member.get("name") if isinstance(member, dict) else member), folder)
    if own.risk.cool_off and not own.risk.stop:
        raise InputError("risk.cool_off has no effect without risk.stop; set that, or leave it out")
    return replace(
        shared,
        name=checked_name(own.name),
        learner=learner,
        learner_options=checked_learner(learner, given) if given else {},
        rebalance=own.rebalance,
        paper=_paper(own.paper, shared),
        risk=own.risk,
        limits=checked_limits(own.limits, shared.symbols, shared.quote),
        savings=own.savings,
    )


def _paper(paper: Paper, shared: Settings) -> Paper:
    """With its holdings by symbol. Only a new portfolio needs them to be on the list."""
    holdings: dict[str, float] = {}
    for coin, amount in paper.holdings.items():
        if coin.strip().upper() == shared.quote:
            raise InputError(f"paper.holdings.{coin} is the quote currency; give it as paper.cash")
        symbol = normalise(coin if "/" in coin else f"{coin}/{shared.quote}")
        if symbol in holdings:
            raise InputError(f"paper.holdings.{coin} is there twice")
        holdings[symbol] = amount
    return replace(paper, holdings=holdings)
