"""The public Python API, which `streamd` exports."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Literal

import anyio

from streamd.errors import InputError
from streamd.essence.instance import bind
from streamd.essence.loading import load_spec
from streamd.essence.solutions import read_solution, solution_json
from streamd.essence.source import Source, read_source
from streamd.portfolio.export import streamlined_spec
from streamd.portfolio.policy import PolicyName
from streamd.portfolio.saved import load_portfolio
from streamd.portfolio.solving import Options, choose_policy, solve

Parameters = str | os.PathLike[str] | Mapping[str, Any] | None


@dataclass(frozen=True, slots=True)
class Result:
    status: Literal["sat", "unsat", "timeout"]
    solution: dict[str, Any] | None  # By variable, as `streamd solve --json` prints it.
    essence: str | None  # The same, as Essence lettings.
    winner: str | None  # `base`, or a member's name.
    wall_s: float
    cpu_s: float


class Portfolio:
    """A folder that `streamd run` wrote. Loading it runs nothing."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self._folder = Path(folder)
        self._saved = load_portfolio(self._folder)

    @property
    def members(self) -> dict[str, tuple[str, ...]]:
        """Each member's streamliners, as Essence constraints."""
        return {m.name: tuple(s.constraint for s in m.streamliners) for m in self._saved.members}

    def export(self, member: str) -> str:
        """The specification with a member's streamliners added."""
        return streamlined_spec(self._saved, member)

    def solve(
        self,
        parameters: Parameters = None,
        *,
        cores: int | None = None,
        time_limit: float | None = None,
        allowance: float | None = None,
    ) -> Result:
        """`parameters` is a file, or a mapping in the form of a JSON parameter file."""
        work = partial(self.solve_async, cores=cores, time_limit=time_limit, allowance=allowance)
        return anyio.run(work, parameters)

    async def solve_async(
        self,
        parameters: Parameters = None,
        *,
        cores: int | None = None,
        time_limit: float | None = None,
        allowance: float | None = None,
    ) -> Result:
        """`solve`, where an asyncio loop is running already, as in a notebook."""
        if cores is not None and not (isinstance(cores, int) and cores >= 1):
            raise InputError(f"cores must be a whole number from 1, not {cores!r}")
        for name, seconds in (("time_limit", time_limit), ("allowance", allowance)):
            if seconds is not None and not 0 <= seconds <= 1e9:
                raise InputError(f"{name} must be a number of seconds, not {seconds!r}")
        source, param = self._saved.spec, _source(parameters)
        policy = choose_policy(self._folder, self._saved, PolicyName.PLANNER, cores, allowance)
        solved = await solve(policy, source, param, Options(time_limit))
        finish, times = solved.finish, (solved.wall_s, solved.cpu_s)
        if finish is None:
            return Result("timeout", None, None, None, *times)
        if finish.solution is None:
            return Result("unsat", None, None, finish.winner.name, *times)
        values = as_json(source, param, finish.solution)
        return Result("sat", values, finish.solution, finish.winner.name, *times)


def as_json(source: Source, param: Source | None, solution: str) -> dict[str, Any]:
    spec = load_spec(source)
    instance = bind(spec, param)
    assignment = read_solution(spec, instance, Source("the solution", solution))
    return solution_json(spec, instance, assignment)


def _source(parameters: Parameters) -> Source | None:
    if not isinstance(parameters, Mapping):
        return None if parameters is None else read_source(Path(parameters))
    try:
        return Source("parameters.json", json.dumps(dict(parameters), indent=1))
    except (TypeError, ValueError) as error:
        raise InputError(f"the parameters must be plain JSON data: {error}") from None
