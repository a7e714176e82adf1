"""What can be wrong with the topics, each with the way out."""

from stream_sndp._errors import SndpError, UnsafeToContinue

REPUBLISH = "`stream-sndp republish` has the workers publish every answer again from the log"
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
        "state. Nothing is lost: stop the producers, run `stream-sndp export > log.jsonl`, and publish "
        "that log under another SNDP_PREFIX."
    )


def lost_answers(topic: str, partition: int) -> UnsafeToContinue:
    return UnsafeToContinue(
        f"The topic {topic} has lost answers that were published on its partition {partition}: it was "
        f"deleted, or restored from an older copy. {REPUBLISH}."
    )


def missing_answers(topic: str, network: str, seq: int) -> SndpError:
    return SndpError(f"The topic {topic} lacks seq {seq} of the network {network!r}. {REPUBLISH}.")


def missing_topic(topic: str, answer_topics: list[str]) -> str:
    way_out = f"If it was deleted: {REPUBLISH}" if topic in answer_topics else "It is the only record"
    return f"the topic {topic} is missing or out of reach. {way_out}"
