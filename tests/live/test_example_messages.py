import json
import re

from tests.support.bus import conforms
from tests.support.needs import ROOT


def test_the_manual_shows_a_valid_message_of_each_topic():
    found = dict(re.findall(r"(?s)`streamer/main/(\w+)`\n\n```json\n(.*?)```", (ROOT / "docs/messages.md").read_text()))
    assert found.keys() == {"orders", "fills", "journal", "portfolio", "status", "alerts"}
    for topic, text in found.items():
        conforms(topic, json.loads(text))
