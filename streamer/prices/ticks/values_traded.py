"""Turns a table's volumes into values traded, and refuses a unit that is in doubt or cannot be right."""

import re
from collections import Counter
from collections.abc import Callable, Sequence

from streamer.errors import InputError
from streamer.prices.cells import vocabulary
from streamer.prices.columns.sample import Sample
from streamer.prices.columns.volume_columns import SAY_THE_UNIT, Volume
from streamer.prices.ticks.number_readers import NumberReader
from streamer.prices.ticks.price_row import PriceRow
from streamer.times import DAY

_MOST_TRADED_A_DAY = 1e13
# In a crash the mean price of a candle is far from its close, but not for many candles on end.
_MOST_MISMATCH = 2.0
_MISMATCHES_REFUSED = 10
_YAHOO_COIN = re.compile(r".+-(USD|EUR|GBP|JPY|KRW|CAD|AUD|INR|CNY|RUB|BTC|ETH)")
_YAHOO_COLUMNS = {"adjclose", "stocksplits"}


def doubt_of_unit(sample: Sample, volumes: Sequence[Volume], symbols: Sequence[str], all_week: bool) -> str | None:
    """Returns why a table may be Yahoo's or CoinGecko's, whose coins have a volume in money, unlike an exchange's.

    `all_week` says that the table has a row for every day of the week, as no share has.
    """
    assumed = [volume.column for volume in volumes if volume.is_assumed and volume.unit == "coin"]
    if not assumed or "volume" not in sample.names[assumed[0]].casefold():
        return None
    if vocabulary.name_of(sample.names[assumed[0]]) == "totalvolume":
        return (
            f"does not say what unit {sample.label(assumed[0])} is in: CoinGecko gives it in the quote currency, "
            f"and an exchange in the coin; {SAY_THE_UNIT}"
        )
    coins = list(filter(_YAHOO_COIN.fullmatch, symbols))
    if not coins and all_week and not _YAHOO_COLUMNS.isdisjoint(map(vocabulary.name_of, sample.names)):
        coins = list(symbols)
    if not coins:
        return None
    return (
        f"does not say what unit {sample.label(assumed[0])} is in: for {coins[0]}, Yahoo gives it in the quote "
        f"currency, and an exchange in the coin; {SAY_THE_UNIT}"
    )


class ValuesTraded:
    """Makes one pass over a table's rows. `reader_of` gives a reader of the volumes in some columns."""

    def __init__(
        self, sample: Sample, volumes: Sequence[Volume], interval: int, reader_of: Callable[[list[int]], NumberReader]
    ) -> None:
        self._sample = sample
        self._volumes = volumes
        self._most_traded = _MOST_TRADED_A_DAY * max(interval / DAY, 1)
        self._reader = reader_of([volume.column for volume in volumes])
        self._needs_the_price = any(volume.unit == "coin" or volume.other_column is not None for volume in volumes)
        self._other_readers = {
            place: reader_of([volume.other_column])
            for place, volume in enumerate(volumes)
            if volume.other_column is not None
        }
        self._mismatches: Counter[str] = Counter()
        """For each symbol, so many rows on end have had two volumes that do not fit the price."""
        self._first_mismatches: dict[str, str] = {}
        self._some_row_fits = False

    def of_row(self, row: PriceRow, cells: list[str]) -> list[float | None]:
        lacking = len(self._sample.kinds) - len(cells)
        if lacking > 0:  # a row may end before its volume
            cells = cells + [""] * lacking
        values = self._reader.of_row(row.number, cells)
        if not self._needs_the_price:
            return values
        for place, volume in enumerate(self._volumes):
            amount = values[place] or 0.0
            price = row.mid(place)
            if place in self._other_readers and amount and price:
                self._check_by_the_other(row, place, amount, cells)
            if volume.unit == "coin":
                values[place] = amount * price
                if volume.is_assumed and amount * price > self._most_traded:
                    raise InputError(
                        f"{row.origin.name}, row {row.number}: {self._sample.label(volume.column)} times the price is "
                        f"{amount * price:,.0f}, too much to have been traded, so it may not be in the coin; "
                        f"{SAY_THE_UNIT}"
                    )
        return values

    def finish(self) -> None:
        """A table that is too short for a run of mismatches is refused if it has nothing else."""
        if self._first_mismatches and not self._some_row_fits:
            raise InputError(next(iter(self._first_mismatches.values())))

    def _check_by_the_other(self, row: PriceRow, place: int, amount: float, cells: list[str]) -> None:
        """The volume in the quote currency, over that in the coin, is the mean price."""
        try:
            [other_amount] = self._other_readers[place].of_row(row.number, cells)
        except InputError:  # that column is not used, so a bad cell in it does no harm
            return
        if not other_amount:
            return
        volume = self._volumes[place]
        symbol = row.symbols[place]
        mean_price = amount / other_amount if volume.unit == "quote" else other_amount / amount
        if _are_close(mean_price, row.mid(place)):
            self._some_row_fits = True
            self._mismatches[symbol] = 0
            return
        self._mismatches[symbol] += 1
        if self._mismatches[symbol] == 1:
            self._first_mismatches[symbol] = self._mismatch_in_words(row, place, mean_price)
        if self._mismatches[symbol] == _MISMATCHES_REFUSED:
            raise InputError(self._first_mismatches[symbol])

    def _mismatch_in_words(self, row: PriceRow, place: int, mean_price: float) -> str:
        volume = self._volumes[place]
        assert volume.other_column is not None
        own = self._sample.label(volume.column)
        other = self._sample.label(volume.other_column)
        in_quote, in_coin = (own, other) if volume.unit == "quote" else (other, own)
        price = row.mid(place)
        fact = (
            f"{row.origin.name}, row {row.number}: {in_quote} over {in_coin} should be about the price, {price:.6g}, "
            f"but is {mean_price:.6g}"
        )
        if _are_close(1.0, price * mean_price):
            return (
                f"{fact}, so each has the other's name; if that holds for the whole file, "
                f'add --volume-column "{in_quote.removeprefix("column ")}" --volume-in coin'
            )
        return f"{fact}; say which to believe with --volume-column and --volume-in"


def _are_close(one: float, other: float) -> bool:
    return one <= other * _MOST_MISMATCH and other <= one * _MOST_MISMATCH
