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


def certain(revision, seed):
    """A forecast of certainties, which the arrivals then outrun."""
    make = Maker(seed, 8, 8)
    events = [make.network("guarded", revision, edges=make.grid())]
    for chance, count in (1, 3), (0.3, 5), (0.9, 8):
        forecast = make.forecast(count)
        forecast["demands"] = [pair | {"p": chance} for pair in forecast["demands"]]
        events += [forecast, *make.arrivals(16)]
    return events


def busy(revision, seed):
    """A forecast so busy that only a few futures are drawn."""
    make = Maker(seed, 16, 16)
    return [make.network("guarded", revision, edges=make.grid()), make.forecast(230), *make.arrivals(10)]


def crowd(policy, revision, seed, side, count, ks=(1, 2, 2, 3), demanding=0, then=()):
    """One batch that uses up some budget of work, and then events that may too."""
    make = (
        Maker(seed, side, side, risks=side * side // 2, has_lengths=True)
        if demanding
        else Maker(seed, side, side)
    )
    network = make.network(policy, revision, edges=make.grid(diagonals=90))
    events = [network, *make.arrivals(2), make.batch(count, ks=ks, demanding=demanding), *make.arrivals(5)]
    later = {
        "settle": make.settle,
        "cut": partial(make.update, side * 4),
        "retry": partial(make.update, 0, 0, 0),
    }
    return events + [later[name]() for name in then]


def dense(seed):
    make = Maker(seed, 20, 10)
    network = make.network("guarded", 2, nodes=make.points(), metric="euclidean")
    return [network, make.batch(1100, ks=(9, 10)), *make.arrivals(5, ks=(12,))]


def outrun(seed, size, k):
    """So many routes on a dense network that the shadow does over half the work that it may."""
    make = Maker(seed, size, 1)
    events = [make.network("guarded", 2, edges=make.clique()), make.batch(60, ks=(k,))]
    return [*events, make.update(), make.batch(60, ks=(k,)), make.update(), make.batch(60, ks=(k + 2,))]


def outrun_after_mending(seed):
    make = Maker(seed, 330, 1)
    network = make.network("guarded", 2, edges=make.clique())
    return [network, make.update(), make.batch(110, ks=(31, 32))]


def far_apart(seed, side):
    """Flows so long that a short search has room for only a few."""
    make = Maker(seed, side, side, risks=side * side // 2, has_lengths=True)
    network = make.network("guarded", 2, edges=make.grid())
    wishes = {"diverse": ["risk"], "except_risks": "unavoidable"}
    return [network, *(order | wishes for order in make.arrivals(10, ks=(2,)))]


def huge(seed):
    make = Maker(seed, 320, 320, ties=True, risks=3000, has_lengths=True)
    events = [make.network("greedy", 2, edges=make.grid(diagonals=70)), *make.arrivals(8, ks=(1, 2))]
    for order in make.arrivals(2, ks=(3,)):
        events.append(order | {"diverse": ["node", "risk"], "max_length": make.limit(order, 8)})
    return events


def misspelt(seed):
    make = Maker(seed, 40, 40)
    network, batch = make.network("greedy", 2, edges=make.grid()), make.batch(7000, ks=(1,))
    for position, order in enumerate(batch["arrivals"]):
        order["s"] += "?" * 9 * (position % 20 > 0)
    return [network, batch]


def wordy(seed):
    """Answers that pass the bytes allowed to one answer, and to one event."""
    make = Maker(seed, 4000, 1)
    edges = [edge | {"id": edge["id"].ljust(250, "_")} for edge in make.grid()]
    return [make.network("greedy", 2, edges=edges), *make.arrivals(12, ks=(1,)), make.batch(400, ks=(1,))]


def wordy_purchases(seed):
    """Short orders, whose bought edges count toward the bytes of one event."""
    make = Maker(seed, 4000, 1)
    edges = [edge | {"id": edge["id"].ljust(250, "_")} for edge in make.grid()]
    batch = make.batch(2200, ks=(1,))
    for order in batch["arrivals"]:
        start = make.draw.below(3800)
        order |= {"s": f"n{start}", "t": f"n{start + 199}"}
    return [make.network("greedy", 2, edges=edges), batch]


def hard(policy, seed):
    """Searches that run out of work."""
    make = Maker(seed, 24, 24, risks=60, has_lengths=True)
    events = [make.network(policy, 2, edges=make.grid(diagonals=90))]
    for order in make.arrivals(14, ks=(2, 3, 3)):
        wishes = {"diverse": ["node", "risk"], "max_length": make.limit(order, 6 + make.draw.below(3))}
        events.append(order | wishes)
    return [*events, make.settle()]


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
    **{f"certain-{revision}": partial(certain, revision, 17) for revision in (1, 2)},
    "crowd-guarded-1": partial(crowd, "guarded", 1, 18, 30, 1200),
    "crowd-guarded-2": partial(crowd, "guarded", 2, 19, 60, 2500),
    "crowd-greedy": partial(crowd, "greedy", 2, 20, 100, 10_000, then=("settle", "cut", "retry")),
    "crowd-large": partial(crowd, "guarded", 2, 21, 140, 10_000, (4,), 2),
    "dense": partial(dense, 22),
    "misspelt": partial(misspelt, 23),
    "wordy": partial(wordy, 24),
    "wordy-purchases": partial(wordy_purchases, 26),
    "crowd-planned": partial(crowd, "guarded", 2, 27, 24, 700),
    **{f"busy-{revision}": partial(busy, revision, 28) for revision in (1, 2)},
    "crowd-rounds": partial(crowd, "guarded", 2, 29, 14, 70),
    "outrun": partial(outrun, 32, 330, 29),
    "huge": partial(huge, 33),
    "outrun-after-mending": partial(outrun_after_mending, 34),
    "far-apart": partial(far_apart, 35, 140),
    "hard": partial(hard, "guarded", 25),
}
# These are read as 0.2 read them, since they hold what is no mistake today. The rest are read as new.
OF_CONTRACT_2 = {"mistakes-1", "mistakes-2"}
# Too long for `make test`.
HEAVY = {"huge", "far-apart", "outrun", "outrun-after-mending", "crowd-greedy", "crowd-large"}
