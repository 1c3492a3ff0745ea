"""The files that the dashboard and the report are drawn with."""

from importlib.util import find_spec
from pathlib import Path

STATIC = Path(__file__).parent / "static"


def plotly_script() -> Path:
    """The library as the `plotly` package ships it. The package itself is large, and is never imported."""
    spec = find_spec("plotly")
    if not (spec and spec.origin):
        raise FileNotFoundError("charts need the package plotly, which is not installed")
    return Path(spec.origin).parent / "package_data/plotly.min.js"
