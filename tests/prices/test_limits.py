"""What cannot be read a piece at a time is refused before it fills the memory."""

import json
import zipfile

import pytest

from streamer import InputError
from streamer.prices import PriceFiles
from streamer.prices.rows import json_rows
from tests.prices.test_providers import CASES, save


def reply(first, count):
    return json.dumps({"data": [{"time": 1_700_000_000 + 60 * n, "close": 1.5} for n in range(first, first + count)]})


def test_the_limit_is_on_each_reply_and_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(json_rows, "LARGEST_WHOLE", 100_000)
    monkeypatch.setattr(json_rows, "_LARGE", 1000)
    assert len(reply(0, 2700)) < 100_000 < len(reply(0, 2800))
    assert PriceFiles([save(tmp_path, f"{reply(0, 2700)}\n{reply(2700, 2700)}")]).row_count == 5400
    for count in (2800, 9000):
        with pytest.raises(InputError, match=r"is over .* the limit for a reply"):
            PriceFiles([save(tmp_path, reply(0, count))])
    with pytest.raises(InputError, match="cut short"):
        PriceFiles([save(tmp_path, reply(0, 2700)[:-9])])


@pytest.mark.parametrize(("column", "row"), [("Z", 1048576), ("XFD", 1048576), ("XFD", 500)])
def test_a_stray_cell_in_a_workbook_is_named(column, row, tmp_path):
    stray = f'<row r="{row}"><c r="{column}{row}"><v>1</v></c></row></sheetData>'.encode()
    with zipfile.ZipFile(CASES / "prices.xlsx") as old, zipfile.ZipFile(tmp_path / "p.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"</sheetData>", stray))
    with pytest.raises(InputError, match=f"{column}{row}; delete the stray cell"):
        PriceFiles([tmp_path / "p.xlsx"])
