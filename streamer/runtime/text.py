"""Which encoding a user's file is in."""

import codecs

LEGACY_ENCODING = "cp1252"
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def marked_encoding(head: bytes) -> str:
    """From the first bytes: what a byte-order mark says, UTF-16 by its zero bytes, or else UTF-8."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for encoding, zeros, others in (
        ("utf-16-le", head[1::2], head[::2]),
        ("utf-16-be", head[::2], head[1::2]),
    ):
        if zeros.count(0) > len(head) / 4 and 0 not in others:
            return encoding
    return "utf-8-sig"
