"""What is down, and which edges that puts out of service. It changes no decision."""

import numpy as np

from stream_sndp._engine.stored import Parts
from stream_sndp._graph import Flags, Indices, hot_kernel, padded
from stream_sndp._routing.orders import END, Risks, Routes


class Outages:
    """`edges`, `nodes` and `risks` are down. `out` flags the edges out of service, and is None if none is.

    `changed` has the edges that the last update put out of service, or back.
    """

    def __init__(self) -> None:
        self.edges: set[int] = set()
        self.nodes: set[int] = set()
        self.risks: set[int] = set()
        self.out: Flags | None = None
        self.out_count = 0
        self.changed: list[int] = []

    def take(self, down: Parts | None, up: Parts | None, ends: Indices, risks: Risks, removed: Flags) -> None:
        """After any update, since that may add edges or change their risks."""
        for kind in Parts.__struct_fields__ if down or up else ():
            getattr(self, kind).update(getattr(down, kind, ()))
            getattr(self, kind).difference_update(getattr(up, kind, ()))
        before, self.changed = self.out, []
        if before is None and not (self.edges or self.nodes or self.risks):
            return
        out = np.zeros(len(ends), np.bool_)
        out[list(self.edges)] = True
        if self.nodes:
            out |= np.isin(ends, list(self.nodes)).any(1)
        if self.risks:
            hits = np.concatenate(([0], np.cumsum(np.isin(risks.ids, list(self.risks)))))
            out |= hits[risks.end] > hits[risks.start]
        out &= ~removed
        self.changed = np.flatnonzero(out if before is None else out != padded(before, len(out))).tolist()
        self.out_count = int(np.count_nonzero(out))
        self.out = out if self.out_count else None

    def working(self, routes: Routes) -> int:
        return int(np.count_nonzero(routes == END)) if self.out is None else _count_working(routes, self.out)

    def state(self) -> Parts:
        return Parts(sorted(self.edges), sorted(self.nodes), sorted(self.risks))


@hot_kernel
def _count_working(routes: Routes, out: Flags) -> int:
    count, works = 0, True
    for edge in routes:
        if edge == END:
            count, works = count + (1 if works else 0), True
        elif out[edge]:
            works = False
    return count
