"""The offline optimum beside what a network spent."""

from dataclasses import replace

from stream_sndp._engine import Network
from stream_sndp._events import from_micros
from stream_sndp._replay.result import NetworkReplay


def with_reference(result: NetworkReplay, network: Network, time_limit_s: float | None) -> NetworkReplay:
    # These load HiGHS.
    from stream_sndp._planning.hindsight import hindsight_design
    from stream_sndp._planning.solving import check_time_limit

    check_time_limit(time_limit_s)
    basis, design = hindsight_design(network, time_limit_s)
    spend, bound = network.total_micros, design.bound_micros
    # A design for a loosened history need not serve the true one.
    best = spend if basis == "loosened" else min(spend, design.cost_micros)
    return replace(
        result,
        optimum=from_micros(best) if bound >= best else None,
        lower_bound=from_micros(bound),
        optimal=bound >= best,
        ratio=spend / bound if bound else None if spend else 1.0,
        best_found=from_micros(best),
        basis=basis,
    )
