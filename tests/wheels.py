"""Asks the package index about other platforms, which takes minutes. `make test-wheels` runs it."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import product

from tests.installed import run
from tests.support import needs

LINUXES = [f"{cpu}-{libc}" for cpu in ("x86_64", "aarch64") for libc in ("manylinux_2_28", "unknown-linux-musl")]


def pins_for(platform, python, folder):
    asking = f"""
import setuptools, sysconfig, runpy
sysconfig.get_config_vars()["HOST_GNU_TYPE"] = {platform!r}
setuptools.setup = lambda install_requires: print(*install_requires, sep="\\n")
runpy.run_path({str(needs.ROOT / "setup.py")!r})
"""
    (folder / f"{platform}-{python}.txt").write_text(run(sys.executable, "-c", asking))
    index = {"UV_DEFAULT_INDEX": os.environ["PIP_INDEX_URL"]} if "PIP_INDEX_URL" in os.environ else {}
    where = "--only-binary", ":all:", "--python-platform", platform, "--python-version", python
    return run(
        sys.executable,
        "-m",
        "uv",
        "pip",
        "compile",
        folder / f"{platform}-{python}.txt",
        *where,
        env=os.environ | index | {"UV_NATIVE_TLS": "1"},
    )


def test_everything_resolves_from_wheels_where_the_readme_says(tmp_path):
    places = list(product([*LINUXES, "aarch64-apple-darwin"], ["3.11", "3.12", "3.13", "3.14", "3.15"]))
    with ThreadPoolExecutor(8) as pool:
        found = pool.map(lambda place: pins_for(*place, tmp_path), places)
    for (platform, python), pins in zip(places, found, strict=True):
        has_broker = "musl" not in platform and (python != "3.15" or platform.startswith("x86_64"))
        assert "ccxt==" in pins and ("iotcore==" in pins) == has_broker, (platform, python)
