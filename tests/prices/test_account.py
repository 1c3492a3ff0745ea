"""A reading says which columns were used and passed over, and how the times were read."""

from streamer.prices import PriceFiles
from tests.prices.test_providers import save, table
from tests.support.running import streamer

CANDLES = "Date,Open,Close,Volume\n01/13/2024,1,2,5\n01/12/2024,2,3,6\n"
TEXT = (
    "Read 1 asset (BTC) from the column Close. Times are from Date (month first; UTC) and run from 2024-01-12 to "
    "2024-01-13. Passed over Open, Volume."
)


def test_a_reading_names_every_column(tmp_path):
    files = PriceFiles([path := save(tmp_path, CANDLES, "BTC.csv")])
    assert files.reading() == {
        "used": ["Date", "Close"],
        "passed_over": ["Open", "Volume"],
        "times": {"column": "Date", "form": "month first", "zone": "UTC"},
        "first": "2024-01-12T00:00:00Z",
        "last": "2024-01-13T00:00:00Z",
        "text": TEXT,
    }
    assert TEXT in " ".join(streamer("inspect", path).stdout.split())
    traded = files.reading(volumes=True)
    assert traded["passed_over"] == ["Open"] and "traded from Volume (in the coin) times the price" in traded["text"]


def test_a_reading_says_when_there_are_no_times(tmp_path):
    found = PriceFiles([save(tmp_path, "A,B\n1,2\n3,4\n")]).reading()
    assert (found["used"], found["times"], found["first"], found["last"]) == (["A", "B"], None, None, None)
    assert "no times, so each of the 2 rows is one period" in found["text"]


def test_the_text_stays_short(tmp_path):
    names = [f"{'LONG' * 20}{n}" for n in range(400)]
    wide = save(tmp_path, table(["date", *names], [[f"2024-01-0{day}", *range(1, 401)] for day in (1, 2)]))
    found = PriceFiles([wide]).reading()
    assert len(found["used"]) == 401 and len(found["text"]) < 500
    paths = [save(tmp_path, f"date,close,x{n}\n2024-01-01,1,a\n2024-01-02,2,a\n", f"C{n}.csv") for n in range(100)]
    assert len(text := PriceFiles(paths).reading()["text"]) < 500 and "in 100 files" in text
