import hmac
import json
import re

from tests.support.bus import conforms
from tests.support.manual import page
from tests.support.needs import ROOT
from tests.support.running import write_config
from tests.support.waiting import until


def examples():
    found = re.findall(r"(?s)`streamer/\w+/(\w+)[^`\n]*`:?\n\n```json\n(.*?)```", page("messages") + page("scaling"))
    return {topic: json.loads(text) for topic, text in found}


def test_the_manual_shows_a_valid_message_of_each_topic():
    assert examples().keys() == {path.stem for path in ROOT.glob("docs/schemas/*.json")}
    for topic, message in examples().items():
        conforms(topic, message)


def test_the_example_command_is_signed_as_the_page_says():
    command = examples()["commands"]
    signed = "\n".join(["main", command["action"], command["id"], command["time"]])
    assert command["signature"] == hmac.new(b"example", signed.encode(), "sha256").hexdigest()


async def test_a_feeder_sends_the_fields_that_are_shown_and_its_volumes_are_retained(
    tmp_path, spawn, mosquitto, subscribe
):
    early = await subscribe(mosquitto.port)
    spawn("feed", "-c", write_config(tmp_path, bus={"url": mosquitto.url}, universe={"top": 1}))
    await until(lambda: early.last("volumes"))
    late = await subscribe(mosquitto.port)
    for topic in ("volumes", "ticks", "instruments/AAA%2FUSD"):
        message = await until(lambda topic=topic: late.last(topic))
        assert message.keys() == examples()[topic.partition("/")[0]].keys()
