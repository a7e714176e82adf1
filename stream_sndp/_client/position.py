"""How far a consumer has come: where to read on, and what would be a repeat."""

from typing import Literal, Self

import msgspec

from stream_sndp._errors import InputError


class Position(msgspec.Struct, forbid_unknown_fields=True, omit_defaults=True):
    """A place in the answers. A new one stands before the first; following moves it past each answer.

    Store `to_json()` together with the effect of an answer, and a restart neither misses nor repeats one.
    Its size grows with the number of networks, not of answers.
    """

    # Topic -> partition -> the next offset to read.
    _offsets: dict[str, dict[int, int]] = msgspec.field(default_factory=dict, name="offsets")
    # Topic -> network -> the rank of its latest answer there.
    _ranks: dict[str, dict[str, tuple[int, ...]]] = msgspec.field(default_factory=dict, name="ranks")
    # Topic -> network -> a `seq` that was passed over, because an earlier one has not come.
    _ahead: dict[str, dict[str, int]] = msgspec.field(default_factory=dict, name="ahead")
    # The topics that were not read from their first record, so that a network may begin above `seq` 1.
    _joined_late: dict[str, Literal["chosen", "expired"]] = msgspec.field(default_factory=dict, name="late")
    # Topic -> the networks that have had no answer since a rewind, and whose next ones may have been erased.
    _rewound: dict[str, set[str]] = msgspec.field(default_factory=dict, name="rewound")

    def rewind(self) -> None:
        """Read the topics from their start again, after one was made anew or its first answers were erased.

        The answers that this position has passed still count as repeats.
        """
        self._offsets.clear()
        self._rewound = {topic: set(ranks) for topic, ranks in self._ranks.items()}

    def to_json(self) -> str:
        return msgspec.json.encode(self).decode()

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        try:
            return msgspec.json.decode(text, type=cls)
        except msgspec.DecodeError as error:
            raise InputError(f"This is not a stored position: {error}") from None
