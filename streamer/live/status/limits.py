"""Each asset's limits in words, and which of them bind: those that the learner's target stands at."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from streamer.market.symbols import base_of
from streamer.runtime.text import name_list
from streamer.settings import CASH, Settings, ends_of

_UNSEEN = 5e-5
"""A target is shown to a hundredth of a percent."""


def limits_shown(settings: Settings, target: Mapping[str, float]) -> dict[str, Any]:
    """`limits` is by asset, and leaves out those with none. `limits_lines` puts those that are alike together."""
    if not settings.limits.is_set:
        return {"limits": {}, "group_limits": [], "limits_lines": []}
    weights = dict(target)
    has_a_target = any(weights.values())
    by_asset = {}
    names_by_text = defaultdict(list)
    for asset in settings.assets:
        least, most = settings.limits_of(asset)
        if (least, most) != (0, 1):
            by_asset[asset] = _shown(least, most, weights.get(asset, 0.0) if has_a_target else None)
            names_by_text[by_asset[asset]["text"]].append(CASH if asset == settings.quote else base_of(asset))

    groups = []
    for group in settings.limits.groups:
        together = sum(weights.get(coin, 0.0) for coin in group.coins)
        shown = _shown(*ends_of(group.weight), together if has_a_target else None)
        names = " + ".join(map(base_of, group.coins))
        groups.append(shown | {"coins": group.coins, "text": f"{names}: {shown['text']}"})
    lines = [f"{name_list(names)}: {text}" for text, names in names_by_text.items()]
    return {"limits": by_asset, "group_limits": groups, "limits_lines": lines + [group["text"] for group in groups]}


def _shown(least: float, most: float, target: float | None) -> dict[str, Any]:
    binds = _binds(least, most, target)
    text = _range(least, most)
    if binds in ("floor", "cap"):
        text += f", at its {binds}"
    elif target is not None and not least - _UNSEEN <= target <= most + _UNSEEN:
        text += ", out of reach now"
    return {"least": least, "most": most, "binds": binds, "text": text}


def _binds(least: float, most: float, target: float | None) -> str | None:
    if least == most:
        return "fixed"
    if target is None:
        return None
    if least > 0 and abs(target - least) <= _UNSEEN:
        return "floor"
    if most < 1 and abs(target - most) <= _UNSEEN:
        return "cap"
    return None


def _range(least: float, most: float) -> str:
    if least == most:
        return f"fixed at {_percent(least)}"
    if most == 1:
        return f"at least {_percent(least)}"
    if least == 0:
        return f"at most {_percent(most)}"
    return f"{_percent(least)} to {_percent(most)}"


def _percent(share: float) -> str:
    return f"{round(100 * share, 2):g}%"
