"""The tables of config.toml that are about the edges. Those that shape decisions are in `streamer.settings`."""

from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta, Struct

from streamer.errors import InputError
from streamer.runtime.network import Address, parse_address
from streamer.settings import Checks, Duration, LimitsTable, Paper, Rebalance, Risk, Savings, Universe

_MQTT_PORTS = {"embedded": 1883, "mqtt": 1883, "mqtts": 8883}


class Bus(Struct, frozen=True):
    url: str = "embedded://127.0.0.1:1883"
    user: str | None = None
    ca_file: Path | None = None
    commands: bool = False
    version: Literal[3, 5] | None = None

    @property
    def off(self) -> bool:
        return self.url == "off"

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


class Notify(Struct, frozen=True):
    fills: bool = False
    summary: bool = True
    batch: Duration = "5s"


_TABLES: dict[str, type[Struct]] = {
    kind.__name__.lower(): kind
    for kind in (Rebalance, Paper, Risk, Savings, Checks, Universe, Bus, Web, Record, Notify)
}
_HOMES = {
    **{f"in [{name}]": kind.__struct_encode_fields__ for name, kind in _TABLES.items()},
    "in [feed]": ("adapter", "symbols", "exchange"),
    "in [limits]": LimitsTable.__struct_fields__,
    "in [learner]": ("prior", "weights", "members"),
    "at the top of the file, above the first table": ("name", "period", "state_dir", "warmup"),
    "in a table of its own, at the top level": ("feed", "learner", "limits", "portfolios", *_TABLES),
}


def where_it_belongs(key: str, table: str) -> str:
    """A sentence to append to an error about a `key` that was found in `table`, or "" if no other table has it."""
    homes = [home for home, keys in _HOMES.items() if key in keys]
    return f" It belongs {' or '.join(homes)}." if homes and f"in [{table}]" not in homes else ""
