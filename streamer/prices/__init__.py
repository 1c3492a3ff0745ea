"""Reads price files as people have them. `PriceFiles` and `Hints` are public, for adapters that read files.

A file goes through five stages, and each has a folder:

1. `sources` opens it, unpacked. A frame or an array can take its place.
2. `rows` turns it into rows of text cells, whatever its format.
3. `columns` finds the header, and what each column holds.
4. `times` gives each row its time, and finds how long the candles are.
5. `ticks` reads the prices, and merges all files in time order.

`cells` reads a single number, time or name for any stage, and `description` tells the user what was read.
"""

from streamer.prices.files import PriceFiles
from streamer.prices.hints import Hints

__all__ = ["Hints", "PriceFiles"]
