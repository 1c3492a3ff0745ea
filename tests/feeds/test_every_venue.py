"""What our calls would send to each spot venue that ccxt knows. A failure after an upgrade of ccxt wants a row in
adapters/venues.py, or in the table of docs/adapters.md."""

import inspect
import re

import pytest
from streamer_adapters import ccxt_import
from streamer_adapters.ccxt_feed import CcxtAdapter

from streamer import InputError
from tests.feeds.offline import COINS, SYMBOLS, Offline
from tests.support import needs

REST, STREAMING = ccxt_import.packages()
HOUR_MS = 3_600_000

NEED_A_KEY = {"alpaca", "interactivebrokers"}
FUTURES = re.compile(
    r"[fd]api|swap|futur|contract|perp|/mix/|deliver|option|linear|inverse|hbdm|allInstruments|\"metaAndAssetCtxs"
    r"|v1/exchange/public/products",
    re.IGNORECASE,
)
ONE_LIST_FOR_BOTH = "api-pub.bitfinex.com/v2/conf/"

# These and the depths are from the venues' documents and the notes in ccxt's source.
SYMBOLS_A_FRAME = {"bybit": 10, "bybiteu": 10, "bybitid": 10, "kucoin": 100, "binance": 100, "binanceus": 100}
SYMBOLS_A_CONNECTION = {"bitfinex": 25, "mexc": 30}
ONE_SUBSCRIPTION = {"bithumb", "p2b", "whitebit"}
STREAM_ALL_MARKETS = {"cex", "nado", "pacifica", "phemex", "woo", "xt"}
ONLY_FOR_BITCOIN = {("coincheck", "poll")}

DEPTH = re.compile(r"(?:\b(?:limit|limit_bids|depth|count|size|sz|len|maxLevel)\"?[=:]|level2_)(\d+)", re.IGNORECASE)
DEEPEST = dict.fromkeys(("bitopro", "btse", "cryptocom", "revolutx"), 50) | {"bithumb": 30, "coinone": 16, "lbank": 60}
DEEPEST |= dict.fromkeys(("bybit", "bybiteu", "bybitid", "weex"), 200) | {"deepcoin": 400}
DEEPEST_BY_DEFAULT = {"bitget", "htx", "onetrading", "upbit"}


def documented():
    """Each venue's channel, spread, books and candles."""
    page = (needs.ROOT / "docs/adapters.md").read_text("utf-8")
    table = page.partition("| Exchanges | Channel | Spread | Books | Candles |\n")[2].partition("\n\n")[0]
    rows = [[cell.strip(" `") for cell in line.strip("|").split("|")] for line in table.splitlines()[1:]]
    return {venue: tuple(cells) for venues, *cells in rows for venue in venues.split(", ")}


def test_the_docs_list_no_venue_that_ccxt_does_not_stream():
    assert len(documented()) > 50 and documented().keys() <= set(STREAMING.exchanges)


@pytest.mark.parametrize("venue", REST.exchanges)
async def test_a_venue_is_refused_or_asked_only_for_what_it_gives(venue, monkeypatch):
    streams = venue in STREAMING.exchanges
    if venue in NEED_A_KEY or getattr(STREAMING if streams else REST, venue)().has["spot"] is False:
        with pytest.raises(InputError, match="without a key" if venue in NEED_A_KEY else "no spot markets"):
            CcxtAdapter(venue)
        assert venue not in documented()
        return
    offline = Offline(venue, monkeypatch)
    adapter = offline.adapter
    symbols = SYMBOLS[: adapter.max_symbols or 3]
    assert [item.symbol for item in await adapter.instruments(symbols)] == symbols
    assert adapter.taker_fee is None or 0.0001 <= adapter.taker_fee <= 0.03
    channel = adapter._channels[0]
    await check_opens(offline, channel, symbols)
    if channel != "poll":
        check_subscriptions(venue, offline.frames, symbols)
    gives = channel, spread(offline, channel), await check_book(venue, offline), await check_candles(offline)
    await offline.sent_by(adapter.volumes("USDT", 0))
    for lesser in adapter._channels[1:]:
        assert adapter.fall_back()
        if (venue, lesser) not in ONLY_FOR_BITCOIN:
            await check_opens(offline, lesser, symbols[:3])
    await adapter.close()
    assert not [
        sent for sent in offline.requests + offline.frames if FUTURES.search(sent) and ONE_LIST_FOR_BOTH not in sent
    ]
    assert documented().get(venue) == (gives if streams else None)


async def check_opens(offline, channel, symbols):
    if channel == "poll":
        assert await offline.sent_by(offline.subscribe(symbols))
    else:
        before = len(offline.frames)
        await offline.subscribe(symbols)
        assert len(offline.frames) > before


def check_subscriptions(venue, frames, symbols):
    named = [set(re.findall(r"Q[A-Z]{2}Z|(?<=Id\\\":)9\d{3}", frame, re.IGNORECASE)) for frame in frames]
    if venue in STREAM_ALL_MARKETS:
        assert any(" " in frame for frame in frames)
    else:
        assert len(set().union(*named)) == len(symbols)
    assert max(map(len, named)) <= SYMBOLS_A_FRAME.get(venue, len(COINS))
    assert len(symbols) <= SYMBOLS_A_CONNECTION.get(venue, len(COINS))
    assert venue not in ONE_SUBSCRIPTION or sum(map(bool, named)) == 1


def spread(offline, channel):
    """A ticker can have sides only if ccxt's parser fills them in."""
    if channel in ("bids_asks", "trades"):
        return "yes" if channel == "bids_asks" else "no"
    parser = getattr(offline.kind, "parse_ws_ticker", None) if channel == "tickers" else None
    parsed = "'bid': None" not in inspect.getsource(parser or offline.kind.parse_ticker)
    claimed = parsed if channel == "poll" else offline.adapter._quirks.tickers_have_sides
    assert parsed or not claimed
    return "yes" if claimed else "no"


async def check_book(venue, offline):
    try:
        sent = await offline.sent_by(offline.adapter.book(SYMBOLS[0]))
    except NotImplementedError:
        return "no"
    takes_a_depth = DEPTH.search(*await offline.sent_by(offline.adapter._requester().fetch_order_book(SYMBOLS[0], 20)))
    depths = [DEEPEST.get(venue, 100)] if takes_a_depth and venue not in DEEPEST_BY_DEFAULT else []
    assert [int(depth) for depth in DEPTH.findall(*sent)] == depths
    return "yes"


async def check_candles(offline):
    """Where the request is the same whatever the start, the venue can only answer with its newest."""
    now = offline.kind.milliseconds() // HOUR_MS * HOUR_MS
    offline.monkeypatch.setattr(offline.kind, "milliseconds", staticmethod(lambda: now))
    try:
        older, newer = [
            await offline.sent_by(offline.adapter.candles(SYMBOLS[0], "1h", now - hours * HOUR_MS, 200))
            for hours in (900, 600)
        ]
    except InputError as error:
        assert "has no candles of 1h" in str(error)
        return "no"
    return "newest" if older == newer else "yes"


@pytest.mark.parametrize("venue", ["coinbase", "upbit"])
async def test_books_are_paced_well_under_ten_a_second(venue, monkeypatch):
    offline, costs = Offline(venue, monkeypatch), []
    await offline.adapter.instruments(SYMBOLS[:1])
    rest = offline.adapter._requester()

    async def throttle(cost):
        costs.append(cost)

    rest.enableRateLimit, rest.throttle = True, throttle
    await offline.sent_by(offline.adapter.book(SYMBOLS[0]))
    await offline.adapter.close()
    assert sum(costs) * rest.rateLimit >= 1000 / 8
