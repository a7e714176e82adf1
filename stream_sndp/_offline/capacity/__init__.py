"""The offline optimum where demands compete for room, have several ends, or are tied to each other."""

from stream_sndp._offline.capacity.problem import Circuit, Layout, Problem
from stream_sndp._offline.capacity.search import bound_problem, solve_problem

__all__ = ["Circuit", "Layout", "Problem", "bound_problem", "solve_problem"]
