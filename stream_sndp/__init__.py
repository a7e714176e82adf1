"""Online survivable network design: arrivals in, purchases and cost shares out.

The names in `__all__` are the public interface. Every module with a leading underscore is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from stream_sndp._calls.results import Preview as Preview
    from stream_sndp._calls.results import Settlement as Settlement
    from stream_sndp._calls.results import UpdateResult as UpdateResult
    from stream_sndp._client import AsyncClient as AsyncClient
    from stream_sndp._client import Client as Client
    from stream_sndp._client import Position as Position
    from stream_sndp._errors import InputError as InputError
    from stream_sndp._errors import SndpError as SndpError
    from stream_sndp._events import Answer as Answer
    from stream_sndp._events import BoughtEdge as BoughtEdge
    from stream_sndp._events import BoughtModules as BoughtModules
    from stream_sndp._events import Connection as Connection
    from stream_sndp._events import CostShare as CostShare
    from stream_sndp._events import DemandCancelled as DemandCancelled
    from stream_sndp._events import DemandRecord as DemandRecord
    from stream_sndp._events import Infeasible as Infeasible
    from stream_sndp._events import NetworkClosed as NetworkClosed
    from stream_sndp._events import NetworkOpened as NetworkOpened
    from stream_sndp._events import NetworkUpdated as NetworkUpdated
    from stream_sndp._events import Purchase as Purchase
    from stream_sndp._events import Rejected as Rejected
    from stream_sndp._events import Rejection as Rejection
    from stream_sndp._events import Settled as Settled
    from stream_sndp._events import Statement as Statement
    from stream_sndp._in_process import Engine as Engine
    from stream_sndp._planning import Plan as Plan
    from stream_sndp._planning import Shares as Shares
    from stream_sndp._planning import Solution as Solution
    from stream_sndp._planning import plan_rent_or_buy as plan_rent_or_buy
    from stream_sndp._planning import plan_stochastic as plan_stochastic
    from stream_sndp._planning import shares as shares
    from stream_sndp._planning import solve as solve
    from stream_sndp._replay import Replay as Replay
    from stream_sndp._replay import ReplayError as ReplayError
    from stream_sndp._replay import replay as replay
else:
    # Names load on first use, so that `stream-sndp --help` pays for neither numba nor Faust.
    _HOMES = {
        name: module
        for module, names in {
            "_client": "AsyncClient Client Position",
            "_errors": "InputError SndpError",
            "_events": "Answer BoughtEdge Connection CostShare NetworkOpened Purchase Rejection "
            "BoughtModules DemandCancelled DemandRecord NetworkClosed NetworkUpdated Settled Statement",
            "_events.outgoing": "Infeasible Rejected",
            "_in_process": "Engine",
            "_calls.results": "Preview Settlement UpdateResult",
            "_planning": "Plan Shares Solution plan_rent_or_buy plan_stochastic shares solve",
            "_replay": "Replay ReplayError replay",
        }.items()
        for name in names.split()
    }
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
