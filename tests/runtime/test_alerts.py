"""Each alert is raised with the figures that its wording needs."""

import ast
from pathlib import Path
from string import Formatter

import streamer
from streamer.alerts import Alert, AlertLog, Kind


def raised_by_name():
    for path in Path(streamer.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Call) and ast.unparse(node).startswith("Alert.of(Kind."):
                yield Kind[node.args[0].attr], {keyword.arg for keyword in node.keywords}


def test_every_gap_in_a_wording_is_filled():
    calls = list(raised_by_name())
    assert len(calls) > 30
    for kind, figures in calls:
        gaps = {name for _, name, _, _ in Formatter().parse(kind.wording) if name}
        assert gaps == figures, kind


def test_the_same_words_about_many_coins_are_one_alert_that_keeps_every_symbol():
    log = AlertLog()
    for number in range(12):
        log.add(Alert.of(Kind.STALE, f"C{number}"))
    (alert,) = log
    assert len(alert.symbols) == 12
    assert alert.message == "C0, C1, C2, C3, C4, C5, C6, C7 and 4 more: no fresh price, so not traded until one comes"
