"""A coin's place in one portfolio. Every place is in `TABLE`."""

from enum import StrEnum, auto


class Place(StrEnum):
    JOINING = auto()  # it has no target yet, and is left alone
    MEMBER = auto()
    LEAVING = auto()  # it is sold as soon as it can be
    DUST = auto()  # too little to sell: it is still valued, but the learner is done with it
    GONE = auto()

    def after(self, cause: str) -> "Place":
        return TABLE[self].get(cause, self)


TABLE: dict[Place, dict[str, Place]] = {
    Place.GONE: {"added": Place.JOINING},
    Place.JOINING: {"live": Place.MEMBER, "removed": Place.LEAVING},
    Place.MEMBER: {"removed": Place.LEAVING, "written off": Place.JOINING},
    Place.LEAVING: {"added": Place.JOINING, "sold": Place.GONE, "dust": Place.DUST},
    Place.DUST: {"added": Place.JOINING, "sold": Place.GONE},
}
"""The next place, by place and cause. "live", "sold" and "dust" are judged at a close."""
