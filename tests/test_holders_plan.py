"""The manual's plan, typed in as its page gives it."""

import re

import pytest

from tests.live.test_notifications import phone  # noqa: F401
from tests.support.manual import blocks, page, shape, shows, transcript
from tests.support.running import command
from tests.support.waiting import until

OFF_THE_FIXED_PORTS = 'batch = "50ms"\n[bus]\nurl = "off"\n[web]\nlisten = "127.0.0.1:0"\n'


def blurred(text):
    return re.sub(r"(0)+", "0", shape(text))


@pytest.mark.long
async def test_the_plan_goes_as_it_says(tmp_path, spawn, phone):  # noqa: F811
    text, heard, daemon = page("holders-plan"), phone("ok"), None
    (tmp_path / "plan.toml").write_text(blocks(text, "toml")[0] + OFF_THE_FIXED_PORTS)
    for arguments, shown in transcript("".join(blocks(text, "console"))):
        if arguments[0] == "run":
            daemon = spawn(*arguments, cwd=tmp_path)
            await daemon.logged("period closed")
            continue
        output = (await command(*arguments, cwd=tmp_path)).stdout
        assert shows(blurred(shown), blurred(output)) if daemon else shows(shown, output), output
    (notification,) = blocks(text, "text")
    await until(lambda: blurred(notification).strip() in blurred("\n".join(heard)), explain=lambda: heard)
