"""Price files as people have them. `PriceFiles` and `Hints` are public, for adapters that read files.

sources (folders, .gz, .zip) or memory (frames) -> rows (CSV, JSON, workbooks, Arrow, as text cells)
-> header, timing and layout (what each column means) -> records (rows with their times) and figures (their numbers)
-> table (one file as ticks) -> files (all of them, in time order) -> account (how they were read)
"""

from streamer.prices.files import PriceFiles
from streamer.prices.hints import Hints

__all__ = ["Hints", "PriceFiles"]
