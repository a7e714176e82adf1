"""The offline optimum where demands have requirements, or where the network changed while they stood."""

from stream_sndp._offline.requirements.needs import Stage
from stream_sndp._offline.requirements.search import bound_stages, solve_stages

__all__ = ["Stage", "bound_stages", "solve_stages"]
