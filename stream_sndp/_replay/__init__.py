"""Recompute a log, verify every answer, and compare with stored answers and the offline optimum."""

from stream_sndp._replay.errors import ReplayError
from stream_sndp._replay.replaying import Replay, replay, replay_networks
from stream_sndp._replay.result import NetworkReplay

__all__ = ["NetworkReplay", "Replay", "ReplayError", "replay", "replay_networks"]
