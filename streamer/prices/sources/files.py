"""Finds the files behind a path, and opens them unpacked and within limits."""

import gzip
import io
import os
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import IO, Any

from streamer.errors import InputError
from streamer.prices.sources.frames import InMemory

LARGEST_UNPACKED = 16 << 30
LARGEST_WHOLE = 64 << 20
"""This limits a workbook and a reply of an API, which cannot be read a piece at a time."""
HIGHEST_RATIO = 200
_RATIO_APPLIES_FROM = 8 << 20
_SUFFIXES = {".csv", ".tsv", ".txt", ".json", ".jsonl", ".feather", ".arrow", ".parquet", ".gz", ".zip"}
_SUFFIXES |= {".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"}


@dataclass(frozen=True)
class Source:
    """A file, or one `member` of a zip archive."""

    path: Path
    member: str | None = None

    def __str__(self) -> str:
        return f"{self.path} ({self.member})" if self.member else str(self.path)

    @property
    def name(self) -> PurePath:
        return PurePath(self.path.absolute(), self.member or "")

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        try:
            with ExitStack() as stack:
                file: Any = stack.enter_context(self.path.open("rb"))
                packed = self.path.stat().st_size
                if self.member:
                    archive = stack.enter_context(zipfile.ZipFile(file))
                    info = archive.getinfo(self.member)
                    if info.flag_bits & 1:
                        raise InputError(f"{self} is encrypted; unpack it first")
                    packed = info.compress_size
                    _check_size(self, info.file_size, packed)
                    file = stack.enter_context(archive.open(info))
                if file.peek(2)[:2] == b"\x1f\x8b":
                    file = io.BufferedReader(_SizeLimited(self, gzip.GzipFile(fileobj=file), packed), 1 << 16)
                yield file
        except (OSError, EOFError, zlib.error, zipfile.BadZipFile, NotImplementedError) as error:
            raise InputError(f"{self} cannot be read: {getattr(error, 'strerror', None) or error}") from None


@contextmanager
def naming(source: Source | InMemory) -> Iterator[None]:
    """Puts the source's name in front of a refusal such as "has no rows of prices"."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source} {error}") from None


class _SizeLimited(io.RawIOBase):
    """Unpacks a gzip file, and stops when it passes the limits on size."""

    def __init__(self, source: Source, file: gzip.GzipFile, packed_size: int) -> None:
        self._source = source
        self._file = file
        self._packed_size = packed_size
        self._unpacked = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = self._file.readinto(buffer)
        self._unpacked += count
        packed_so_far = min(self._packed_size, self._file.fileobj.tell())  # type: ignore[union-attr]
        _check_size(self._source, self._unpacked, packed_so_far)
        return count


def _check_size(source: Source, unpacked: int, packed: int) -> None:
    if unpacked > LARGEST_UNPACKED:
        raise InputError(f"{source} unpacks to over {LARGEST_UNPACKED >> 30} GiB, the limit; unpack it first")
    if unpacked > max(_RATIO_APPLIES_FROM, HIGHEST_RATIO * packed):
        raise InputError(f"{source} unpacks to over {HIGHEST_RATIO} times its size, the limit; unpack it first")


def find_sources(paths: Sequence[Path | InMemory]) -> list[Source | InMemory]:
    sources: list[Source | InMemory] = []
    for path in paths:
        if isinstance(path, InMemory):
            sources.append(path)
        else:
            sources += _sources_at(path)
    return list(dict.fromkeys(sources))


def _sources_at(path: Path) -> list[Source]:
    if not os.path.exists(path):
        raise InputError(f"{path}: no such file or folder")
    if path.is_dir():
        files = sorted(file for file in path.rglob("*") if file.is_file() and _holds_prices(file.relative_to(path)))
    elif path.is_file():
        files = [path]
    else:
        raise InputError(f"{path} is not a regular file; a price file is read twice, so a pipe will not do")
    sources = [source for file in files for source in _members(file)]
    if not sources:
        raise InputError(f"{path} holds no price file (CSV, JSON, a workbook, feather or Parquet)")
    return sources


def _members(path: Path) -> list[Source]:
    with Source(path).open() as file:
        if file.read(2) != b"PK" or not zipfile.is_zipfile(path):
            if path.suffix.lower() == ".zip":
                raise InputError(f"{path} is not a whole zip archive")
            return [Source(path)]
        with zipfile.ZipFile(path) as archive:
            if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):  # a workbook, whatever its name
                _check_size(Source(path), sum(info.file_size for info in archive.infolist()), path.stat().st_size)
                return [Source(path)]
            return [Source(path, name) for name in sorted(archive.namelist()) if _holds_prices(PurePath(name))]


def _holds_prices(name: PurePath) -> bool:
    hidden = any(part.startswith((".", "__MACOSX", "~$")) for part in name.parts)
    return name.suffix.lower() in _SUFFIXES and not hidden and name.stem.lower() not in ("readme", "license")
