import json

import pytest
import redis

from stream_sndp._engine import STATE_FORMAT
from stream_sndp._store.partition import FORMAT
from tests.service.stored_state import FOLDER, load, serve


@pytest.mark.servers
@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.json")), ids=lambda path: path.stem)
def test_state_that_an_earlier_version_stored_opens_and_goes_on_with_the_same_answers(own_redis, path):
    server, stored = own_redis(), json.loads(path.read_text())
    load(redis.Redis.from_url(server.url), stored)
    assert serve(server.url, stored["events"]) == stored["later_answers"]


def test_the_present_format_has_a_stored_sample():
    assert (FOLDER / f"keys-{FORMAT}-state-{STATE_FORMAT}.json").exists()
