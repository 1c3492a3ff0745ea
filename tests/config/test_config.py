import re

import pytest

from streamer import InputError, config
from streamer.feeds.loading import build_adapter
from streamer.times import MINUTE
from tests.support import needs
from tests.support.running import streamer

FEED = '[feed]\nadapter = "simulated"\nsymbols = ["btc/usd", "ETH-USD", "sol_usd"]\n'


def load(folder, content):
    (folder / "c.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
    loaded = config.load(folder / "c.toml")
    build_adapter(loaded)
    return loaded


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_only_the_feed_is_required_however_it_is_saved(encoding, line_end, tmp_path):
    loaded = load(tmp_path, f"# café\n{FEED}".replace("\n", line_end).encode(encoding))
    assert loaded.settings.symbols == ("BTC/USD", "ETH/USD", "SOL/USD")
    assert (loaded.settings.period_ns, loaded.state_file("sqlite")) == (MINUTE, tmp_path / "state/main.sqlite")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("[feed", "not valid TOML"),
        (f"```toml\n{FEED}```\n", "line 1 is a Markdown fence"),
        (f'name = "表"\n{FEED}'.encode("cp932"), "line 1 holds text in a legacy code page"),
        ('name = "x"', "feed is missing"),
        ("[feed]", "feed.symbols is missing"),
        (f'perod = "1m"\n{FEED}', "unknown key perod. Did you mean period?"),
        (f"{FEED}[paper]\nfees = 0.1", "unknown key paper.fees. Did you mean fee?"),
        (f"fee = 0.1\n{FEED}", "unknown key fee. It belongs in [paper]."),
        (f"{FEED}[risk]\nband = 0.1", "unknown key risk.band. It belongs in [rebalance]."),
        (f'{FEED}period = "1h"', "unknown key feed.period. It belongs at the top of the file"),
        (f"{FEED}[learner]\nfills = true", "It belongs in [paper] or in [notify]."),
        (f"{FEED}sede = 1", "unknown key feed.sede. Did you mean seed?"),
        (f'{FEED}seed = "x"', "feed.seed: expected a whole number, got text"),
        (f'{FEED}[learner]\nname = "eg"\netta = 1', "unknown key learner.etta. Did you mean eta?"),
        (f"{FEED}[paper]\nfee = 2", "paper.fee: expected a number <= 0.5"),
        (f"{FEED}[paper]\ncash = nan", "paper.cash: expected a number"),
        (f"{FEED}[risk]\nmax_weight = 50", "risk.max_weight: expected a number <= 1"),
        (f"paper = 5\n{FEED}", "paper: expected a table"),
        (f'period = "soon"\n{FEED}', 'period: "soon" is not a duration'),
        (f'{FEED}[checks]\nstale_after = "0s"', "checks.stale_after"),
        (f'name = "a/#"\n{FEED}', "name: 'a/#' must start"),
        (f'name = "../x"\n{FEED}', "name: '../x' must start"),
        (f'name = "café"\n{FEED}'.encode("cp1252"), "name holds text in a legacy code page"),
        (f'{FEED}[bus]\nurl = "http://x"', "bus.url must start with"),
        (f'{FEED}[web]\nlisten = "8080"', "web.listen must look like"),
        (FEED.replace("sol_usd", "SOL/EUR"), "BTC/USD and SOL/EUR have different quote currencies"),
        (FEED.replace("sol_usd", "SOL/USD:USD"), "SOL/USD:USD is a future"),
        (FEED.replace("sol_usd", "SOL-PERP"), "SOL-PERP is a future"),
        (FEED.replace("sol_usd", "SOLUSD"), "write it as BASE/QUOTE"),
        (FEED.replace("sol_usd", "BTC-USD"), "BTC/USD is listed twice"),
        (FEED.replace("simulated", "simulate"), "Did you mean simulated?"),
        (FEED.replace("simulated", "ccxt"), "feed.exchange is missing"),
    ],
    ids=lambda value: "" if "\n" in str(value) else None,
)
def test_a_mistake_is_named(content, message, tmp_path):
    with pytest.raises(InputError, match=f"c.toml: .*{re.escape(message)}"):
        load(tmp_path, content)


def test_init_writes_the_shipped_config_and_overwrites_nothing(tmp_path):
    streamer("init", cwd=tmp_path)
    assert (tmp_path / "config.toml").read_text() == (needs.ROOT / "config.toml").read_text()
    assert "exists" in streamer("init", "--exchange", "simulated", cwd=tmp_path, code=2).stderr
    streamer("init", "-c", "k.toml", "--exchange", "kraken", "btc-eur", "ETH/EUR", cwd=tmp_path)
    uncommented = re.sub(r"(?m)^# ([\w.]+ =|\[)", r"\1", (tmp_path / "k.toml").read_text())
    loaded = load(tmp_path, uncommented)
    assert (loaded.adapter_options, loaded.settings.symbols) == ({"exchange": "kraken"}, ("BTC/EUR", "ETH/EUR"))
    assert loaded.settings.risk.max_drawdown == 0.3
    assert loaded.settings.name == "k"  # and not main, whose state it would take over
    assert "the file's name" in streamer("init", "-c", "a+b.toml", cwd=tmp_path, code=2).stderr


OVERSIZED = {
    "decimal": (f"warmup = {'9' * 5000}", "more than 40 digits"),
    "hexadecimal": (f"warmup = 0x{'f' * 5000}", "more than 40 digits"),
    "one digit too many": (f"warmup = 1{'0' * 40}", "more than 40 digits"),
    "dotted key": (f"a{'.a' * 400_000} = 1", "more than 32 deep"),
    "quoted key": ("a" + ' . \'#\'."\\""' * 50_000 + " = 1", "more than 32 deep"),
    "header": (f"[a{'.a' * 2000}]", "more than 32 deep"),
    "lists": (f"a = {'[' * 2000}{']' * 2000}", "more than 32 deep"),
    "header and key together": (f"[a{'.a' * 20}]\nb{'.b' * 20} = 1", "more than 32 deep"),
    "bytes": ("#" * 2**20, "over 1 MiB"),
}


@pytest.mark.parametrize("kind", OVERSIZED)
def test_a_file_beyond_the_stated_limits_is_refused(kind, tmp_path):
    line, message = OVERSIZED[kind]
    with pytest.raises(InputError, match=message):
        load(tmp_path, f"{line}\n{FEED}")


def test_dots_in_comments_text_and_numbers_are_no_depth(tmp_path):
    content = f'# {"." * 99}\nname = "a{".a" * 40}"\n{FEED}[learner]\nprior = [{"0.5, " * 99}]'
    assert len(load(tmp_path, content).settings.learner_options["prior"]) == 99


def test_a_dict_has_the_same_limits():
    endless = {}
    endless["learner"] = endless
    with pytest.raises(InputError, match="the config has tables or lists more than 32 deep"):
        config.from_table(endless)
