"""Recordings of what the engines saw: gzipped JSON lines, flushed at every event.

Each file opens with a header that holds every portfolio's settings and whole state, so any file replays on its own.
Then a tick is `[time, symbol, bid, ask, stamp_ms, candle]`, and any other event is an object.
"""

import gzip
import math
import re
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import msgspec

from streamer.config import Record
from streamer.engine import Engine
from streamer.errors import InputError
from streamer.events import Configure, Depth, Event, Review
from streamer.market.adapter import Tick
from streamer.market.quotes import QuoteBoard
from streamer.messages import encode
from streamer.settings import Settings
from streamer.store import from_format_1, from_format_2, from_format_3, snapshot
from streamer.store.codec import pack, unpack

FORMAT = 4
SUFFIX = ".rec.gz"
_OPENING = b'{"streamer_recording":'
_SETS_THE_LIST = re.compile(b'"type":"(?:configure|review)"')
_BATCH = 1000
_LONGEST_LINE = 1 << 28


class Header(msgspec.Struct, frozen=True):
    streamer_recording: int
    settings: Settings
    state: bytes
    companions: tuple[tuple[Settings, bytes], ...] = ()
    quotes: bytes = b""

    @property
    def names(self) -> list[str]:
        return [self.settings.name, *(settings.name for settings, _ in self.companions)]

    def engine(self, name: str) -> Engine:
        """The portfolio as the file found it, on a board of its own."""
        settings, state = next(each for each in ((self.settings, self.state), *self.companions) if each[0].name == name)
        if self.streamer_recording >= 3:
            saved, quotes = unpack(state), unpack(self.quotes)
        else:
            first = unpack(self.state) if self.streamer_recording == 2 else from_format_1.state(unpack(self.state))
            saved = from_format_2.state(
                first if name == self.settings.name else unpack(state), first["quotes"], settings
            )
            quotes = from_format_2.quotes(first["quotes"])
        if self.streamer_recording < 4:
            saved = from_format_3.state(saved)
        return snapshot.restore(saved, snapshot.restore_board(settings, quotes), bracketed=False)


class _Only(msgspec.Struct, frozen=True, tag="only"):
    """An event that went to some of the portfolios."""

    names: Sequence[str]
    event: Event


class _End(msgspec.Struct, frozen=True, tag="end"):
    more: bool
    """The daemon went on, in the next file."""


_TickRow = tuple[int, str, float | None, float | None, float | None, bool]
_decoder: msgspec.json.Decoder[_TickRow | Event | _Only | _End] = msgspec.json.Decoder(_TickRow | Event | _Only | _End)


class Recorder:
    """Told of each event after the engines have had it. A failure stops the recording, never the trading."""

    def __init__(
        self, folder: Path, limits: Record, board: QuoteBoard, engines: Callable[[], Sequence[Engine]]
    ) -> None:
        self._folder, self._board, self._engines = folder, board, engines
        self._total_bytes = limits.total_mb * 1e6
        self._file_bytes = min(limits.file_mb * 1e6, self._total_bytes / 2)
        self._file: gzip.GzipFile | None = None
        self._path, self._header_bytes = folder, 0
        self._lines: list[object] = []
        self.problem: OSError | None = None

    def tick(self, now: int, tick: Tick) -> None:
        self._lines.append((now, str(tick.symbol), tick.bid, tick.ask, tick.stamp_ms, bool(tick.candle)))
        if len(self._lines) >= _BATCH:
            self._flush()

    def event(self, event: Event, only: Sequence[str] | None = None, may_begin_a_file: bool = True) -> None:
        if self._file:
            self._lines.append(event if only is None else _Only(only, event))
            self._flush(may_begin_a_file)
        elif may_begin_a_file:
            self.start_file()

    def start_file(self) -> None:
        """Begin again from the engines as they are now."""
        self.close(more=True)
        first, *others = self._engines()
        companions = tuple((engine.settings, pack(snapshot.save(engine))) for engine in others)
        books = [
            Depth(held.received_at, symbol, held.book, held.before_gap) for symbol, held in self._board.books.items()
        ]
        self._path = self._folder
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            files = sorted(self._folder.glob(f"{'[0-9]' * 8}{SUFFIX}"))
            self._path = self._folder / f"{int(files[-1].name[:8]) + 1 if files else 1:08}{SUFFIX}"
            size = sum(file.stat().st_size for file in files)
            for oldest in files:
                if size + max(self._file_bytes, 2 * self._header_bytes) <= self._total_bytes:
                    break
                size -= oldest.stat().st_size
                oldest.unlink()
            self._file = gzip.GzipFile(self._path, "xb", compresslevel=3)
            self._write(
                [
                    Header(
                        FORMAT,
                        first.settings,
                        pack(snapshot.save(first)),
                        companions,
                        pack(snapshot.save_quotes(self._board)),
                    ),
                    *books,
                ]
            )
            self._header_bytes = self._path.stat().st_size
            self.problem = None
        except OSError as error:
            self._abandon(error)
            with suppress(OSError):
                self._path.unlink()

    def close(self, more: bool = False) -> None:
        with suppress(OSError):
            self._write([*self._lines, _End(more)])
        self._abandon(self.problem)

    def _flush(self, may_begin_a_file: bool = True) -> None:
        lines, self._lines = self._lines, []
        try:
            self._write(lines)
            full = self._file and self._path.stat().st_size >= max(self._file_bytes, 2 * self._header_bytes)
            if full and may_begin_a_file:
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


def read_settings(path: Path, name: str) -> tuple[list[Settings], list[str]]:
    """Each that the portfolio `name` was given in the course of the file, and the members of every review."""
    lines = enumerate(_lines(path, lambda note: None), start=1)
    events = (_decoded(line, path, number) for number, line in lines if _SETS_THE_LIST.search(line))
    given = [item.event if isinstance(item, _Only) else item for item in events]
    members = dict.fromkeys(symbol for event in given if isinstance(event, Review) for symbol in event.members)
    return [e.settings for e in given if isinstance(e, Configure) and e.settings.name == name], list(members)


def read_events(path: Path, name: str, note: Callable[[str], None], last: bool) -> Iterator[tuple[int, Tick] | Event]:
    """What the portfolio `name` saw. If this is the `last` file at hand, one that should follow is missed."""
    notes: list[str] = []
    lines, end = _lines(path, notes.append), None
    marks_its_end = b'"streamer_recording":1,' not in next(lines, b"")[:30]
    for number, line in enumerate(lines, start=2):
        item = _decoded(line, path, number)
        if isinstance(item, tuple):
            now, symbol, bid, ask, stamp, candle = item  # JSON has null for NaN and infinity alike
            yield now, Tick(symbol, math.nan if bid is None else bid, math.nan if ask is None else ask, stamp, candle)
        elif isinstance(item, _End):
            end = item
        elif not isinstance(item, _Only):
            yield item
        elif name in item.names:
            yield item.event
    if notes:
        note(notes[0])
    elif marks_its_end and not end:
        note(f"{path} is not whole: the recording failed, as on a full disk, and the daemon went on")
    elif last and end and end.more:
        note(f"{path} is not the whole run: the daemon went on, in a file that is missing here")


def _decoded(line: bytes, path: Path, number: int) -> _TickRow | Event | _Only | _End:
    try:
        return _decoder.decode(line)
    except msgspec.DecodeError as error:
        raise InputError(f"{path}, line {number}: {error}") from None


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
