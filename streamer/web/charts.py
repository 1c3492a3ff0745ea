"""The files that the dashboard and the report are drawn with."""

from importlib.metadata import distribution
from pathlib import Path

STATIC = Path(__file__).parent / "static"


def plotly_script() -> Path:
    """The library as the `plotly` package ships it. The package itself is large, and is never imported."""
    return Path(str(distribution("plotly").locate_file("plotly/package_data/plotly.min.js")))
