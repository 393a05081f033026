"""The Conjure commands that carry an instance down to Essence Prime, and a solution back up.

Every file has a fixed name inside the run's scratch folder, so no user's text is ever an argument.
"""

from collections.abc import Sequence
from pathlib import Path

from streamd.errors import InputError
from streamd.essence.source import Source
from streamd.toolchains.conjure.programs import Report, read, run

SPEC = "spec.essence"
MODEL = "model.eprime"
MODEL_PARAM = "model.eprime-param"
MODEL_SOLUTION = "model.eprime-solution"
_SOLUTION = "instance.solution"
_USER_ERROR = 2


def conjure(arguments: Sequence[str], folder: Path, *, blame: Source | None = None) -> Report:
    """Run a command that has to succeed. If Conjure refuses its input, `blame` is at fault."""
    report = run("conjure", arguments, folder)
    if report.status:
        raise failure(report, blame)
    return report


def failure(report: Report, blame: Source | None) -> Exception:
    if blame and report.status == _USER_ERROR:
        return InputError(f"{blame.name}: Conjure does not accept it\n{report.account()}")
    return report.failure(f"Conjure failed with status {report.status}")


def write_param(param: Source | None, folder: Path) -> str:
    """Its name there; Conjure tells JSON from Essence by the suffix."""
    text = param.text if param else "language Essence 1.3\n"
    name = "instance.json" if text.lstrip().startswith("{") else "instance.param"
    (folder / name).write_text(text, "utf-8")
    return name


def translate_parameter(param: Source | None, folder: Path) -> str:
    files = [f"--eprime={MODEL}", f"--essence-param={write_param(param, folder)}"]
    report = conjure(
        ["translate-parameter", *files, f"--eprime-param={MODEL_PARAM}"], folder, blame=param
    )
    return _product(report, folder / MODEL_PARAM)


def translate_solution(param: Source | None, folder: Path) -> str:
    files = [f"--eprime={MODEL}", f"--essence-param={write_param(param, folder)}"]
    files += [f"--eprime-solution={MODEL_SOLUTION}", f"--essence-solution={_SOLUTION}"]
    return _product(conjure(["translate-solution", *files], folder), folder / _SOLUTION)


def validate_solution(spec: str, param: Source | None, solution: str, folder: Path) -> str | None:
    """Why Conjure rejects the solution, if it does."""
    (folder / SPEC).write_text(spec, "utf-8")
    (folder / _SOLUTION).write_text(solution, "utf-8")
    files = [f"--essence={SPEC}", f"--param={write_param(param, folder)}"]
    report = run("conjure", ["validate-solution", *files, f"--solution={_SOLUTION}"], folder)
    if report.status == _USER_ERROR:
        return " ".join(report.output.split())[:300]
    if report.status:
        raise failure(report, None)
    return None


def _product(report: Report, path: Path) -> str:
    if not (text := read(path)).startswith("language "):
        raise report.failure(f"Conjure did not write {path.name}")
    return text
