"""The rest of the project's description is in pyproject.toml. This part needs code: no marker can ask for musl."""

import sysconfig
from pathlib import Path

from setuptools import setup

requirements = Path(__file__).with_name("requirements.txt").read_text().splitlines()
if "musl" in (sysconfig.get_config_var("HOST_GNU_TYPE") or ""):  # where iotcore would have to be built, with Rust
    requirements = [line for line in requirements if not line.startswith("iotcore")]
setup(install_requires=requirements)
