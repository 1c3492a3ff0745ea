"""/metrics, and the files in deploy/ that read it."""

import json
import re

import aiohttp
from prometheus_client.parser import text_string_to_metric_families
from pytest import approx

from streamer.times import HOUR
from tests.support.needs import ROOT
from tests.support.past import past
from tests.support.puppet import Puppet
from tests.support.running import Clock, daemon_in_loop, quiet_config
from tests.support.waiting import until


async def test_weights_costs_and_drawdown_and_every_metric_that_deploy_names(tmp_path):
    tables = {"period": "1d", "learner": {"name": "uniform"}, "rebalance": {"band": 0.9}}
    tables |= {"paper": {"cash": 10_100, "fee": 0.01, "slippage": 0}, "portfolios": [{"name": "other"}]}
    feed = {"adapter": "simulated", "symbols": [f"{coin}/USD" for coin in ("AAA", "BBB", "CCC", "DDD")]}
    with past(quiet_config(tmp_path, feed=feed, **tables)) as run:
        for price in (100, 60):
            run.close(AAA=price, BBB=10, CCC=1, DDD=1)
    path = quiet_config(tmp_path, **tables)  # two coins leave the list, and are not yet sold
    async with daemon_in_loop(path, Clock().set(run.now + HOUR), Puppet()) as daemon:
        await until(lambda: daemon.status()["feed"]["ticks"] > 10)
        async with aiohttp.request("GET", f"{daemon.web_url}/metrics") as reply:
            samples = [s for family in text_string_to_metric_families(await reply.text()) for s in family.samples]

    def of(name):
        return {"".join(s.labels.values()): s.value for s in samples if s.name == f"streamer_{name}"}

    assert of("weight") == approx({"AAA/USD": 15 / 90, "BBB/USD": 25 / 90, "removed": 50 / 90, "USD": 0}, abs=1e-6)
    assert of("target") == approx({"AAA/USD": 0.5, "BBB/USD": 0.5, "removed": 0, "USD": 0})
    assert of("costs_total") == approx({"fees": 100, "spread": 0, "impact": 0, "slippage": 0})
    assert of("drawdown") == approx({"": 1 - 9000 / 10_100}) and of("paid_in") == {"": 10_100}

    grafana, rules = (
        (ROOT / "deploy" / name).read_text() for name in ("grafana-dashboard.json", "prometheus-alerts.yml")
    )
    named = set(re.findall(r"streamer_\w+", grafana + rules))
    assert json.loads(grafana)["panels"] and len(named) > 15 and named - {sample.name for sample in samples} == set()
    labels = {*re.findall(r"\$labels\.(\w+)", rules), *re.findall(r"{{(\w+)}}", grafana)}
    assert labels - {label for sample in samples for label in sample.labels} == {"instance"}
