"""The search behind every design: the one that was asked for, those of a sweep, and those of other sizes."""

from ofs.arrays import Ints
from ofs.experiment.seeds import stream
from ofs.problem.config import Config
from ofs.problem.constraints import search_space
from ofs.problem.problem import Problem
from ofs.selection.exact import Proof, solve

SIDE_EFFORT = 0.01
"""A search that only gives context gets this share of the usual limit on work."""


def find_best(
    config: Config, problem: Problem, effort: float = 1.0, restarts: int | None = None, start: Ints | None = None
) -> Proof:
    """By branch and bound. The last three are as for `solve`. A user's limit on nodes holds at full effort."""
    design_problem = problem.design_problem(config, search_space(config, problem), stream(config.seed, "design"))
    nodes = config.settings.get("nodes") if effort == 1 else None
    return solve(design_problem, nodes if isinstance(nodes, int) else None, effort, start, restarts)
