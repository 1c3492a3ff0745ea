"""Reads and checks config.toml."""

import tomllib
import unicodedata
from pathlib import Path
from typing import Annotated, Any

from msgspec import Meta, Struct

from streamer.config import options
from streamer.errors import InputError
from streamer.market.symbols import normalise_all, shared_quote
from streamer.runtime import text
from streamer.runtime.network import Address, parse_address
from streamer.settings import Checks, Duration, Paper, Rebalance, Risk, Settings
from streamer.times import parse_duration

_LARGEST_FILE = 1 << 20
_MQTT_PORTS = {"embedded": 1883, "mqtt": 1883, "mqtts": 8883}


class Bus(Struct, frozen=True):
    url: str = "embedded://127.0.0.1:1883"
    user: str | None = None
    ca_file: Path | None = None
    commands: bool = False

    @property
    def scheme(self) -> str:
        return self.url.partition("://")[0].lower()

    def address(self, key: str = "bus.url") -> Address:
        if "@" in self.url:  # the URL is not repeated: it holds a secret
            raise InputError(f"{key} must hold no log-in; set `user`, and STREAMER_MQTT_PASSWORD in the environment")
        if self.scheme not in _MQTT_PORTS:
            raise InputError(f"{key} must start with embedded://, mqtt:// or mqtts://")
        return parse_address(self.url, key, f"{self.scheme}://127.0.0.1:1883", _MQTT_PORTS[self.scheme])


class Web(Struct, frozen=True):
    listen: str = "127.0.0.1:8080"
    hosts: tuple[str, ...] = ()

    def address(self) -> Address | None:
        return None if self.listen == "off" else parse_address(f"//{self.listen}", "web.listen", "127.0.0.1:8080")


class Record(Struct, frozen=True):
    enabled: bool = False
    file_mb: Annotated[float, Meta(gt=0, le=1e6)] = 64.0
    total_mb: Annotated[float, Meta(gt=0, le=1e9)] = 1024.0


class _File(Struct, frozen=True, kw_only=True):
    feed: dict[str, Any]
    name: str = "main"
    period: Duration = "1m"
    state_dir: Path = Path("state")
    warmup: Annotated[int, Meta(ge=0, le=10_000)] = 0
    learner: dict[str, Any] = {}
    rebalance: Rebalance = Rebalance()
    paper: Paper = Paper()
    risk: Risk = Risk()
    checks: Checks = Checks()
    bus: Bus = Bus()
    web: Web = Web()
    record: Record = Record()


class Config(Struct, frozen=True):
    path: Path
    settings: Settings
    state_dir: Path
    warmup: int
    adapter: str
    adapter_options: dict[str, Any]
    bus: Bus
    web: Web
    record: Record

    def state_file(self, suffix: str) -> Path:
        return self.state_dir / f"{self.settings.name}.{suffix}"


def load(path: Path, *, one_quote: bool = True) -> Config:
    """A feeder serves many portfolios, so its symbols need not share `one_quote` currency."""
    try:
        return _build(path, _read(path), one_quote)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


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

    return options.checked(find(name), table, "learner.", skip=1, taken=["name"])


def _read(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_FILE + 1)
    except FileNotFoundError:
        raise InputError("no such file; `streamer init` writes one") from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if len(data) > _LARGEST_FILE:
        raise InputError("is over 1 MiB, too large for a config")
    # An unknown code page does no harm in a comment. In a value, it would have to be guessed.
    source = data.decode(text.marked_encoding(data[:512]), errors="replace")
    try:
        table = tomllib.loads(source.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " "))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"not valid TOML: {error}") from None
    for key, value in table.items():
        if "\ufffd" in str(value):
            raise InputError(f"{key} holds text in a legacy code page; save the file as UTF-8")
    return table


def _build(path: Path, table: dict[str, Any], one_quote: bool) -> Config:
    folder = path.absolute().parent
    if not table:
        raise InputError("is empty; it needs at least a [feed] table, and `streamer init` writes one")
    file = _File(**options.checked(_File, table, "", folder=folder))
    feed, learner = dict(file.feed), dict(file.learner)
    adapter = options.converted(feed.pop("adapter", "ccxt"), str, "feed.adapter")
    if "symbols" not in feed:
        raise InputError('feed.symbols is missing; write, for one, symbols = ["BTC/USD", "ETH/USD"]')
    typed = options.converted(feed.pop("symbols"), list[str], "feed.symbols")
    try:
        symbols = normalise_all(typed)
        quote = shared_quote(symbols if one_quote else symbols[:1])
    except InputError as error:
        raise InputError(f"feed.symbols: {error}") from None
    learner_name = options.converted(learner.pop("name", "small-loss"), str, "learner.name")
    file.bus.address()
    file.web.address()
    if file.record.file_mb > file.record.total_mb / 2 and "file_mb" in table["record"]:
        raise InputError("record.file_mb must be at most half of record.total_mb")
    settings = Settings(
        name=checked_name(file.name),
        period_ns=parse_duration(file.period),
        symbols=symbols,
        quote=quote,
        learner=learner_name,
        learner_options=checked_learner(learner_name, learner) if learner else {},
        rebalance=file.rebalance,
        paper=file.paper,
        risk=file.risk,
        checks=file.checks,
    )
    return Config(path, settings, folder / file.state_dir, file.warmup, adapter, feed, file.bus, file.web, file.record)
