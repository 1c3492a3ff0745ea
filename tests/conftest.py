import gc
import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

pytest.register_assert_rewrite("tests.support")

from tests.support.bus import Mosquitto, Subscriber  # noqa: E402
from tests.support.running import Process, program_for  # noqa: E402
from tests.support.waiting import until  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def pytest_collection_finish():
    gc.freeze()  # as `streamer run` does, or each full collection walks every test and module


@pytest.fixture
def stopped_mosquitto(tmp_path):
    broker = Mosquitto(tmp_path)
    yield broker
    broker.kill()


@pytest.fixture
async def mosquitto(stopped_mosquitto):
    await stopped_mosquitto.start()
    return stopped_mosquitto


@pytest.fixture
def subscribe():
    made = []

    async def subscribe(port, **options):
        made.append(subscriber := Subscriber(port, **options))
        await until(lambda: subscriber.subscribed)
        return subscriber

    yield subscribe
    for subscriber in made:
        subscriber.close()


@pytest.fixture
def spawn():
    made = []

    def spawn(*arguments, **options):
        made.append(Process(*arguments, **{"program": program_for(arguments), **options}))
        return made[-1]

    yield spawn
    for process in made:
        process.kill()
