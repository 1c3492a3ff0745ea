"""Recordings of what an engine saw: gzipped JSON lines, flushed at every event.

Each file opens with a header that holds the settings and the engine's whole state, so any file replays on
its own. Then a tick is `[time, symbol, bid, ask, stamp_ms, candle]`, and any other event is an object.
"""

import gzip
import math
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

import msgspec

from streamer.config import Record
from streamer.engine import Close, Command, Engine, Event, Listing
from streamer.errors import InputError
from streamer.market.adapter import Tick
from streamer.messages import encode
from streamer.settings import Settings
from streamer.store.codec import pack

FORMAT = 1
SUFFIX = ".rec.gz"
_OPENING = b'{"streamer_recording":'
_BATCH = 1000
_LONGEST_LINE = 1 << 28

_TickRow = tuple[int, str, float | None, float | None, float | None, bool]
_decoder: msgspec.json.Decoder[_TickRow | Event] = msgspec.json.Decoder(_TickRow | Listing | Close | Command)


class Header(msgspec.Struct, frozen=True):
    streamer_recording: int
    settings: Settings
    state: bytes


class Recorder:
    """Told of each event after the engine has had it. A failure stops the recording, never the trading."""

    def __init__(self, folder: Path, limits: Record, engine: Callable[[], Engine]) -> None:
        self._folder, self._engine = folder, engine
        self._total_bytes = limits.total_mb * 1e6
        self._file_bytes = min(limits.file_mb * 1e6, self._total_bytes / 2)
        self._file: gzip.GzipFile | None = None
        self._path = folder
        self._lines: list[object] = []
        self.problem: OSError | None = None

    def tick(self, now: int, tick: Tick) -> None:
        self._lines.append((now, str(tick.symbol), tick.bid, tick.ask, tick.stamp_ms, bool(tick.candle)))
        if len(self._lines) >= _BATCH:
            self._flush()

    def event(self, event: Event) -> None:
        if self._file is None:
            self.start_file()
        else:
            self._lines.append(event)
            self._flush()

    def start_file(self) -> None:
        """Begin again from the engine as it is now."""
        self.close()
        engine = self._engine()
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            files = sorted(self._folder.glob(f"{'[0-9]' * 8}{SUFFIX}"))
            self._path = self._folder / f"{int(files[-1].name[:8]) + 1 if files else 1:08}{SUFFIX}"
            size = sum(file.stat().st_size for file in files)
            for oldest in files:
                if size + self._file_bytes <= self._total_bytes:
                    break
                size -= oldest.stat().st_size
                oldest.unlink()
            self._file = gzip.GzipFile(self._path, "xb", compresslevel=3)
            self._write([Header(FORMAT, engine.settings, pack(engine.state()))])
            self.problem = None
        except OSError as error:
            self._abandon(error)
            with suppress(OSError):
                self._path.unlink()

    def close(self) -> None:
        with suppress(OSError):
            self._write(self._lines)
        self._abandon(self.problem)

    def _flush(self) -> None:
        lines, self._lines = self._lines, []
        try:
            self._write(lines)
            if self._file and self._path.stat().st_size >= self._file_bytes:
                self.start_file()
        except OSError as error:
            self._abandon(error)

    def _write(self, lines: list[object]) -> None:
        if self._file and lines:
            self._file.write(b"\n".join(map(encode, lines)) + b"\n")
            self._file.flush()

    def _abandon(self, problem: OSError | None) -> None:
        with suppress(OSError):
            if self._file:
                self._file.close()
        self._file, self._lines, self.problem = None, [], problem


def is_recording(path: Path) -> bool:
    if path.name.endswith(SUFFIX) or not path.is_file():
        return path.is_file()
    with suppress(OSError, zlib.error), path.open("rb") as file:
        return zlib.decompressobj(wbits=31).decompress(file.read(4096), len(_OPENING)) == _OPENING
    return False


def read_header(path: Path) -> Header | None:
    """None if a crash cut the file before its header was whole."""
    for line in _lines(path, lambda note: None):
        try:
            version = msgspec.json.decode(line, type=dict[str, object]).get("streamer_recording")
            if isinstance(version, int) and version > FORMAT:
                raise InputError(f"{path} is from a later version of streamer (format {version}); upgrade to read it")
            return msgspec.json.decode(line, type=Header)
        except msgspec.DecodeError as error:
            raise InputError(f"{path} is not a streamer recording: {error}") from None
    return None


def read_events(path: Path, note: Callable[[str], None]) -> Iterator[tuple[int, Tick] | Event]:
    lines = _lines(path, note)
    next(lines, None)
    for number, line in enumerate(lines, start=2):
        try:
            item = _decoder.decode(line)
        except msgspec.DecodeError as error:
            raise InputError(f"{path}, line {number}: {error}") from None
        if isinstance(item, tuple):
            now, symbol, bid, ask, stamp, candle = item  # JSON has null for NaN and infinity alike
            yield (
                now,
                Tick(symbol, math.nan if bid is None else bid, math.nan if ask is None else ask, stamp, candle),
            )
        else:
            yield item


def _lines(path: Path, note: Callable[[str], None]) -> Iterator[bytes]:
    """Every whole line. The gzip module would refuse a file that a crash left without its end."""
    inflater, rest = zlib.decompressobj(wbits=31), bytearray()
    try:
        with path.open("rb") as file:
            while chunk := file.read(1024):
                *whole, tail = inflater.decompress(chunk).split(b"\n")
                if whole:
                    yield bytes(rest) + whole[0]
                    yield from whole[1:]
                    rest.clear()
                rest += tail
                if len(rest) > _LONGEST_LINE:
                    raise InputError(f"{path} has a line of over {_LONGEST_LINE >> 20} MiB")
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    except zlib.error as error:
        note(f"{path} is damaged ({error}); it was read up to that point")
    else:
        if not inflater.eof:
            note(f"{path} is unfinished (a crash, or still being written); it was read as far as it goes")
