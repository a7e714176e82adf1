import json

import pytest
import redis

from stream_sndp._engine import STATE_FORMAT
from stream_sndp._events import CONTRACT
from stream_sndp._kafka.released import only_under
from stream_sndp._store.partition import FORMAT
from tests.service.stored_state import FOLDER, load, serve


@pytest.mark.servers
@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.json")), ids=lambda path: path.stem)
def test_state_that_an_earlier_version_stored_opens_and_goes_on_with_the_same_answers(own_redis, path):
    stored = json.loads(path.read_text())
    expected = stored["later_answers"]

    def go_on(**options):
        server = own_redis()
        load(redis.Redis.from_url(server.url), stored)
        return serve(server.url, stored["events"], **options)

    answers = go_on()
    if (contract := int(path.stem[-1])) < CONTRACT:
        assert go_on(released=only_under(contract, ((0, len(stored["events"])),))) == expected
        # An upload that this version completes opens a new network, which gets the newest revision.
        assert answers.pop("in parts")[0] == expected.pop("in parts")[0] | {"revision": 3}
    assert answers == expected


def test_the_present_format_has_a_stored_sample():
    assert (FOLDER / f"keys-{FORMAT}-state-{STATE_FORMAT}.json").exists()
