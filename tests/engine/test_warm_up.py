from stream_sndp._engine import Ledger, warm_up
from stream_sndp._events import parse_event
from stream_sndp._importers.benchmarks.topohub import Topology
from stream_sndp._kernels.kernel import Kernel, running


def compiled():
    return {each.function.__qualname__ for each in Kernel.every if each.is_compiled}


def test_after_it_no_order_on_a_large_network_waits_for_the_compiler():
    topology, ledger = Topology("backbone/europe"), Ledger("n")
    with running("auto"):
        warm_up()
        ready = compiled()
        for event in topology.network_event("n"), *topology.arrivals(100, 2, network="n"):
            ledger.apply(parse_event(event), "")
        assert ledger.network.seq == 100 and compiled() - ready == set()
