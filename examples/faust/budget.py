"""A Faust app of your own: it follows what each network has bought.  python budget.py worker"""

import json
import os
from collections import defaultdict

import faust
import msgpack

prefix = os.environ.get("SNDP_PREFIX", "sndp")
brokers = os.environ.get("SNDP_KAFKA", "localhost:9092").split(",")
app = faust.App(
    f"{prefix}.budget",
    broker=[f"kafka://{address}" for address in brokers],
    topic_disable_leader=True,
    topic_allow_declare=False,
    web_enabled=False,
    worker_redirect_stdouts=False,
)
purchases = app.topic(f"{prefix}.purchases", key_serializer="raw", value_serializer="raw")
decoders = {b"application/json": json.loads, b"application/msgpack": msgpack.unpackb}

# Delivery is at least once. A real app stores these together with what it does.
latest_seq = defaultdict(int)
links_bought = defaultdict(int)
first_offsets = {}


@app.agent(purchases)
async def track_spend(stream):
    # Nothing is acknowledged, so each start reads from the beginning and counts again.
    async for event in stream.noack().events():
        purchase = decoders[dict(event.headers)["content-type"]](event.value)
        network, seq = purchase["network"], purchase["seq"]
        # What was erased, or came before a checkpoint, is no gap for a new reader.
        is_erased = first_offsets.setdefault(event.message.partition, event.message.offset) > 0
        begins_late = not latest_seq[network] and (is_erased or "sndp-resumed" in dict(event.headers))
        if seq <= latest_seq[network]:
            continue
        if seq > latest_seq[network] + 1 and not begins_late:
            print(f"{network}: purchase #{latest_seq[network] + 1} is missing", flush=True)
            continue
        latest_seq[network] = seq
        links_bought[network] += len(purchase["edges"])
        print(f"{network} #{seq}: {links_bought[network]} links for {purchase['total']}", flush=True)


if __name__ == "__main__":
    app.main()
