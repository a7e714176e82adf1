from stream_sndp import Engine
from stream_sndp._service.metrics import Metrics


def test_a_modify_counts_as_served_again_whatever_else_its_batch_holds():
    engine, metrics = Engine(), Metrics(lambda: 0)
    engine.open("n", [("a", "b", 1), ("a", "b", 2)])
    engine.connect("n", "a", "b", 1, id="d")
    answers = engine.send({"type": "modify", "network": "n", "id": "m", "demand": "d", "k": 2})
    metrics.count_batch(answers, 0, [], 0)
    counts = [metrics.registry.get_sample_value(f"sndp_{name}_total") for name in ("repairs", "arrivals")]
    assert counts == [1, 0]
