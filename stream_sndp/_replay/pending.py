"""The answers to one event that are still to be checked."""

from collections import deque
from typing import TypeVar

from stream_sndp._events import Answer, Purchase, Rejection
from stream_sndp._replay.errors import ReplayError

_Kind = TypeVar("_Kind", bound=Answer)


class Pending(deque[Answer]):
    def take(self, kind: type[_Kind]) -> _Kind:
        answer = self.popleft() if self else None
        if not isinstance(answer, kind):
            raise ReplayError(f"a {kind.__struct_config__.tag} is missing")
        return answer

    def has_purchase_for(self, demand_id: str) -> bool:
        """As the next answer."""
        return bool(self) and isinstance(self[0], Purchase) and self[0].demand == demand_id

    def rejection_of(self, event_id: str | None) -> Rejection | None:
        """The next answer, if it is that."""
        return self[0] if self and isinstance(self[0], Rejection) and self[0].id == event_id else None

    def purchasers(self) -> list[str]:
        return [answer.demand for answer in self if isinstance(answer, Purchase)]
