"""Checks the symbols that a table's rows name, during the first pass."""

from streamer.errors import InputError
from streamer.prices.cells import vocabulary
from streamer.prices.columns.sample import Sample
from streamer.prices.columns.symbol_column import flag_for
from streamer.prices.rows.reader import MOST_COLUMNS


class OneAsset:
    """Refuses a table that is read as one asset if a column such as `currency` changes, as it may name several."""

    def __init__(self, source: str, sample: Sample, columns: list[int]) -> None:
        self._source = source
        self._sample = sample
        self._columns = columns
        self._first_names: dict[int, str] = {}

    def check(self, number: int, cells: list[str]) -> None:
        for column in self._columns:
            name = vocabulary.symbol_in(cells[column]) if column < len(cells) else ""
            if name and self._first_names.setdefault(column, name) != name:
                raise InputError(
                    f"{self._source}, row {number}: {self._sample.label(column)} changes from "
                    f"{self._first_names[column][:40]} to {name[:40]}; if it names the assets, add "
                    f"{flag_for(self._sample, column)}, and if all rows are of one asset, --symbol-column none"
                )


class NamedSymbols:
    """Collects and checks the symbols in a column."""

    def __init__(self, source: str, column: int) -> None:
        self._source = source
        self._column = column
        self._seen: dict[str, None] = {}

    @property
    def symbols(self) -> list[str]:
        return list(self._seen)

    def of_row(self, number: int, cells: list[str]) -> tuple[str, ...]:
        symbol = vocabulary.symbol_in(cells[self._column])
        if symbol not in self._seen:
            self._check_new(symbol, f"{self._source}, row {number}")
            self._seen[symbol] = None
        return (symbol,)

    def _check_new(self, symbol: str, where: str) -> None:
        if not symbol:
            raise InputError(f"{where}: no symbol")
        if min(symbol) < " ":
            raise InputError(f"{where}: {symbol[:40]!r} is not a symbol")
        if len(self._seen) == MOST_COLUMNS:
            raise InputError(f"{where}: over {MOST_COLUMNS:,} symbols, the limit")
