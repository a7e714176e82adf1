"""The pinned logs, by name. One that has been recorded is never changed: add another."""

from functools import partial

from tests.golden.pins.making import Maker


def stream(policy, revision, seed, side, rounds, ties=False):
    make = Maker(seed, side, side, ties=ties)
    return [make.network(policy, revision, edges=make.grid(chords=side)), *make.stream(rounds)]


def opening_batch(policy, revision, seed):
    make = Maker(seed, 9, 9)
    network = make.network(policy, revision, edges=make.grid(), k_max=3)
    return [network, make.batch(14), make.batch(60, ks=(1, 2)), *make.arrivals(20, ks=(2, 3, 4))]


def rooted(seed, metric, ties=False):
    make = Maker(seed, 9, 9, ties=ties)
    sites = (
        {"nodes": make.points(metric == "haversine"), "metric": metric}
        if metric
        else {"edges": make.clique()}
    )
    how = {"rooted": True, "ks": (1, 2, 3, 5)}
    events = [*make.arrivals(50, **how), make.batch(12, **how), *make.arrivals(3), *make.arrivals(30, **how)]
    return [make.network("metric", 1, root="n0", **sites), *events]


def complete(policy, revision, seed):
    make = Maker(seed, 6, 5)
    network = make.network(policy, revision, nodes=make.points(on_earth=True), metric="haversine")
    return [network, *make.stream(3, ks=(1, 2, 3, 5))]


def life(policy, seed, side, rounds, ties=False, demanding=60, removed=2, **fields):
    make = Maker(seed, side, side, ties=ties, risks=side * side // 2, has_lengths=True)
    network = make.network(policy, 2, edges=make.grid(chords=side), **fields)
    return [network, *make.life(rounds, removed, demanding=demanding), make.settle(), {"type": "close"}]


def upgraded(policy, seed):
    make = Maker(seed, 9, 9)
    events = [make.network(policy, 1, edges=make.grid()), *make.stream(3), make.cancel(), make.settle()]
    events.append({"type": "upgrade", "revision": 2} | ({"invest": 0.5} if policy == "guarded" else {}))
    return [*events, *make.life(10), {"type": "upgrade", "revision": 2}, make.settle()]


def in_parts(event, field, count):
    size = -(-len(event[field]) // count)
    part = {"type": event["type"], "parts": count} | ({"id": event["id"]} if "id" in event else {})
    rest = [part | {"part": n + 1, field: event[field][n * size : (n + 1) * size]} for n in range(1, count)]
    return [*rest[::-1], event | part | {"part": 1, field: event[field][:size]}]


def mistakes(revision, seed):
    make = Maker(seed, 6, 6, risks=12, has_lengths=revision > 1) if revision > 1 else Maker(seed, 6, 6)
    network = make.network("guarded", revision, edges=make.grid(), k_max=4)
    first, *others = make.arrivals(8)
    wrong = [
        {"s": "n1x"},
        {"s": "n1xx"},
        {"s": "n1xxx"},
        {"t": "N2"},
        {"k": 0},
        {"k": 2.0},
        {"k": 5},
        {"k": 33},
        {"s": "n0", "k": 4},
        {"kk": 1},
        {"id": "x" * 300},
        {"meta": "m" * 5000},
        {"meta": {"order": [1, 2.5, None]}},
        {"diverse": ["node"]},
        {"diverse": ["end"]},
        {"t": ["n1", "n2"]},
        {"bandwidth": 1},
        {"max_length": 1},
        {"max_cost": 0},
        {"avoid": {"edges": ["nowhere"], "risks": ["none"]}},
        {"type": "modify"},
    ]
    arrivals = [make.arrivals(1)[0] | each for each in wrong]
    entries = [{key: value for key, value in each.items() if key != "type"} for each in arrivals]
    return [
        first,
        network | {"revision": 3},
        network | {"policy": "paper", "revision": 2},
        *in_parts(network, "edges", 3),
        network,
        network | {"seed": 1001},
        first,
        *in_parts(make.forecast(20), "demands", 2),
        *others,
        *arrivals,
        {"type": "batch", "arrivals": [*entries, *entries[:3], 7]},
        *in_parts(make.update(added=6), "edges", 2),
        {"type": "update", "id": "lost", "remove": ["nowhere"]},
        {"type": "update", "id": "cut", "down": {"edges": ["e1"]}},
        {"type": "cancel", "id": "nobody"},
        {"type": "settle", "id": "month", "term": 12},
        make.settle(),
        {"type": "upgrade", "revision": 3},
        {"type": "close"},
        first,
        network,
    ]


LOGS = {
    **{
        f"{kind}-{policy}-{revision}": partial(stream, policy, revision, *how)
        for policy, revision in [("guarded", 1), ("guarded", 2), ("greedy", 1), ("greedy", 2), ("paper", 1)]
        for kind, how in {"small": (1, 7, 9), "ties": (2, 9, 9, True), "wide": (3, 22, 9)}.items()
    },
    **{f"batches-guarded-{revision}": partial(opening_batch, "guarded", revision, 4) for revision in (1, 2)},
    **{f"complete-guarded-{revision}": partial(complete, "guarded", revision, 5) for revision in (1, 2)},
    "metric-plane": partial(rooted, 6, "euclidean", ties=True),
    "metric-earth": partial(rooted, 7, "haversine"),
    "metric-listed": partial(rooted, 8, None),
    **{
        f"{kind}-{policy}": partial(life, policy, *how)
        for policy in ("guarded", "greedy")
        for kind, how in {
            "life": (9, 8, 24),
            "life-ties": (10, 15, 16, True),
            "life-wide": (11, 21, 12),
        }.items()
    },
    "life-plain": partial(life, "guarded", 12, 12, 30, demanding=0, removed=5),
    "life-no-bets": partial(life, "guarded", 13, 10, 10, invest=0),
    "life-small-bets": partial(life, "guarded", 14, 10, 10, invest=0.1),
    **{f"upgraded-{policy}": partial(upgraded, policy, 15) for policy in ("guarded", "greedy")},
    **{f"mistakes-{revision}": partial(mistakes, revision, 16) for revision in (1, 2)},
}
# These are read as 0.2 read them, since they hold what is no mistake today. The rest are read as new.
OF_CONTRACT_2 = {"mistakes-1", "mistakes-2"}
# Too long for `make test`.
HEAVY = set()
