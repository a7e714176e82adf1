"""A former owner's trim may land while the next owner examines the partition."""

import asyncio
from types import SimpleNamespace

import pytest

from stream_sndp._errors import UnsafeToContinue
from stream_sndp._kafka.bookmarks import Bookmark
from stream_sndp._kafka.history import Evidence
from stream_sndp._kafka.topics import BrokerError, Topics
from stream_sndp._service.inspector import Inspector


class Vanishing:
    """An input of ten events, whose last is no longer there when it is read."""

    def __init__(self, later_start):
        self._starts = [0, later_start]

    async def ranges(self, places):
        return dict.fromkeys(places, range(self._starts.pop(0), 10))

    async def read(self, wanted):
        for record in ():
            yield record


@pytest.mark.parametrize(("later_start", "error"), [(10, BrokerError), (0, UnsafeToContinue)])
def test_only_an_event_that_was_trimmed_meanwhile_leads_to_another_claim(later_start, error):
    inspector = Inspector.__new__(Inspector)
    vars(inspector).update(
        scanner=Vanishing(later_start), _topics=Topics("t"), _trimmed={}, _settings=SimpleNamespace()
    )
    with pytest.raises(error):
        asyncio.run(inspector._check_input(0, Bookmark(offset=10), 10, Evidence(0)))
