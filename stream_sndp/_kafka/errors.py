"""What can be wrong with the input topic, each with the way out."""

from stream_sndp._errors import UnsafeToContinue

_WAYS_OUT = "Restore it from a backup, or start anew under another SNDP_PREFIX."


def another_topic(topic: str, partition: int, evidence: str) -> UnsafeToContinue:
    return UnsafeToContinue(
        f"The topic {topic} is not the one that was answered so far: on partition {partition}, {evidence}. "
        f"It was recreated, or has lost events. {_WAYS_OUT}"
    )


def truncated_topic(
    topic: str, partition: int, first_offset: int, state_covers_gap: bool
) -> UnsafeToContinue:
    from_redis = " Redis still holds their effect: SNDP_ACCEPT_TRUNCATED_INPUT=true goes on from Redis alone."
    return UnsafeToContinue(
        f"The topic {topic} was truncated: partition {partition} has lost its events before offset "
        f"{first_offset}. It needs retention.ms=-1. {_WAYS_OUT}{from_redis if state_covers_gap else ''}"
    )


def repartitioned_topic(topic: str, before: int, now: int) -> UnsafeToContinue:
    return UnsafeToContinue(
        f"The topic {topic} has {now} partitions and had {before}, which moves networks away from their "
        "state. To change the count, export the log and publish it under another SNDP_PREFIX."
    )
