"""The check of a solution that Conjure has translated back."""

from pathlib import Path

from streamd.errors import InputError
from streamd.essence.instance import bind
from streamd.essence.loading import load_constraint, load_spec
from streamd.essence.solutions import format_solution, read_solution, violation
from streamd.essence.source import Source
from streamd.toolchains.conjure.commands import validate_solution
from streamd.toolchains.conjure.streamlining import streamlined
from streamd.toolchains.protocol import Answer, Job, Verdict


class Checker:
    """streamd's evaluator, or `conjure validate-solution` for Essence that streamd does not read.

    The check is part of a run's score, and Conjure's can take far longer than the solving did.
    """

    def __init__(self, job: Job) -> None:
        """Raises InputError for a bad instance, before any tool has been started on it."""
        self._job = job
        try:
            spec = load_spec(job.spec)
            extra = [load_constraint(job.spec, s.constraint, s.id) for s in job.streamliners]
        except InputError:
            self._problem = None
        else:
            self._problem = spec, bind(spec, job.param), extra

    def answer(self, solution: str, folder: Path) -> Answer:
        job = self._job
        if self._problem is None:
            text = streamlined(job.spec, job.streamliners)
            fault = validate_solution(text, job.param, solution, folder)
            solution = solution.partition("\n")[2].strip() + "\n"  # Less the `language` line.
        else:
            spec, instance, extra = self._problem
            try:
                assignment = read_solution(spec, instance, Source("Conjure's solution", solution))
            except InputError as error:
                return Answer(Verdict.WRONG, detail=str(error))
            if not (fault := violation(spec, instance, assignment, extra)):
                solution = format_solution(spec, instance, assignment)
        return Answer(Verdict.WRONG, detail=fault) if fault else Answer(Verdict.SAT, solution)
