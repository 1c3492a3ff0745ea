"""Price files as people have them. `PriceFiles` and `Hints` are public, for adapters that read files.

sources (folders, .gz, .zip) -> rows (CSV, JSON, workbooks, Arrow, as text cells) -> layout (what each column means)
-> table (one file as ticks) -> files (all of them, in time order)
"""

from streamer.prices.files import PriceFiles
from streamer.prices.hints import Hints

__all__ = ["Hints", "PriceFiles"]
