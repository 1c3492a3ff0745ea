"""The rest of the project's description is in pyproject.toml. This part needs code.

No marker can ask for musl, and no setting finds packages beside a folder that is installed under another name.
"""

import sysconfig
from pathlib import Path

from setuptools import find_packages, setup

requirements = Path(__file__).with_name("requirements.txt").read_text().splitlines()
if "musl" in (sysconfig.get_config_var("HOST_GNU_TYPE") or ""):  # where iotcore would have to be built, with Rust
    requirements = [line for line in requirements if not line.startswith("iotcore")]
packages = [*find_packages(include=["streamer", "streamer.*"]), "streamer_adapters"]
setup(install_requires=requirements, packages=packages)
