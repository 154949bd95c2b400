"""The parts of a user's problem, built from its plain NumPy methods."""

from __future__ import annotations

import dataclasses

from ...errors import InputError
from ..parts import Parts
from ..problem import Problem
from .dynamics import PlainDynamics
from .scoring import PlainBaselines, PlainCeiling, PlainFigures


def completed_parts(problem: Problem, blocks: int) -> Parts:
    """Return a problem's parts. If it has no dynamics, they are built from its methods.

    Args:
        problem: any problem.
        blocks: the length of an episode.
    """
    own = problem.parts()
    if not isinstance(own, Parts):
        raise InputError(f"{type(problem).__name__}.parts must return a Parts, not {own!r:.80}.")
    if own.dynamics is not None:
        return own

    dynamics = PlainDynamics(problem, blocks)
    built = Parts(
        dynamics=dynamics,
        figures=PlainFigures(dynamics),
        baselines=PlainBaselines(dynamics),
        ceiling=PlainCeiling(dynamics) if type(problem).ceiling is not Problem.ceiling else None,
        team=dynamics.team if problem.per_link else None,
    )
    given = {name: part for name, part in vars(own).items() if part is not None}
    return dataclasses.replace(built, **given)
