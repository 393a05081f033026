"""The paper's section 8: the default-model search (D) against the multi-model search (MM).

CLASS is a name in ../shared/classes, or a specification. Training and test instances are generated
for the solver and fixed before any training. Both searches get the same budget. Grading, training
and scoring each have seeds of their own. The same command resumes, at any stage.

    python -m benchmarks.experiment bacp --out bacp-pumpkin --solver pumpkin --budget 1h
"""

import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
import msgspec

from streamd.errors import Exit
from streamd.portfolio.saved import load_portfolio
from streamd.portfolio.scores import Evaluation, Row, score
from streamd.ui import scoreboard
from streamd.ui.options import DURATION, PATH

CLASSES = Path(__file__).resolve().parents[2] / "shared/classes"
MODELS = {"D": 1, "MM": 8}
GRADING_SEEDS = {"train": 1, "test": 2}  # Training takes seed 0, and scoring those from 1000.
WINDOW = (DURATION, DURATION)


def streamd(*arguments: object, allowed: tuple[Exit, ...] = (Exit.DONE,)) -> None:
    words = list(map(str, arguments))
    print("streamd", *words, file=sys.stderr, flush=True)
    done = subprocess.run([sys.executable, "-m", "streamd", *words], stdout=sys.stderr, check=False)
    if done.returncode not in allowed:
        sys.exit(done.returncode)


def fix_instances(out: Path, split: str, count: int, *generating: object) -> Path:
    """Once a set is fixed it never grows, even if the budget left it short."""
    folder, fixed = out / split, out / f"{split}.fixed"
    if not fixed.exists():
        flags = "--out", folder, "--count", count, "--seed", GRADING_SEEDS[split]
        streamd("generate", *generating, *flags, allowed=(Exit.DONE, Exit.LIMIT))
        if not any(folder.glob("*.param")):
            sys.exit(f"no {split} instance was found; change --{split}-window, or --generate")
        fixed.touch()
    return folder


def train(out: Path, name: str, spec: Path, instances: Path, given: dict[str, Any]) -> Path:
    settings = {
        "spec": str(spec.resolve()),
        "instances": str(instances.resolve()),
        "solvers": given["solver"],
        "toolchain": given["toolchain"],
        "budget": given["budget"],
        "cutoff": 2 * given["train_window"][1],
    }
    lines = [f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in settings.items()]
    config = out / f"{name}.toml"
    config.write_text("\n".join([*lines, "[search]", f"models = {MODELS[name]}", ""]))
    streamd("run", config, "--state", out / "state", "--cores", given["cores"])
    return out / "state" / name / "portfolio"


def evaluate(out: Path, portfolio: Path, instances: Path, given: dict[str, Any]) -> Evaluation:
    """Both searches keep their runs in one place, so that those they share are made once."""
    limit_s = given["time_limit"] or 2 * given["test_window"][1]
    result = out / f"{portfolio.parent.name}.json"
    streamd(
        *("evaluate", instances, "--portfolio", portfolio, "--state", out / "state", "-o", result),
        *("--cores", given["cores"], "--time-limit", limit_s),
        *["--controls"] * given["controls"],
    )
    return msgspec.json.decode(result.read_bytes(), type=Evaluation)


def against(evaluation: Evaluation, reference: Evaluation) -> Evaluation:
    """Scored again, with the bases of another evaluation on the same instances."""
    bases = {
        trial.instance: {key: t for key, t in trial.timings.items() if key.startswith("base/")}
        for trial in reference.trials
    }
    trials = tuple(
        replace(trial, timings=trial.timings | bases[trial.instance])
        for trial in evaluation.trials
        if trial.instance in bases
    )
    scores = tuple(score(each.row, trials) for each in evaluation.scores)
    return replace(evaluation, trials=trials, scores=scores)


def print_tables(results: dict[str, Evaluation], portfolios: dict[str, Path]) -> None:
    best = min(results, key=lambda name: results[name].scores[0].wall_s)
    for name, result in results.items():
        portfolio = load_portfolio(portfolios[name])
        print(f"\n{name}: {len(portfolio.members)} members; its base is {portfolio.base.label}.")
        print(f"Against the better of the bases, which is {best}'s:\n")
        print(scoreboard.as_text(against(result, results[best])), end="")
        if best != "D" and "D" in results:
            gains = {s.row: s.speedup.value for s in against(result, results["D"]).scores}
            rows = (Row(policy, 1) for policy in ("oracle", "selector", "planner"))
            listed = ", ".join(f"{row.policy} {gains[row]:.2f}" for row in rows)
            print(f"Against the default model, on one core: {listed}.")


def locate(problem: str) -> Path:
    for spec in (Path(problem), CLASSES / problem / "spec.essence"):
        if spec.is_file():
            return spec
    raise click.UsageError(f"{problem} is no file, and ../shared/classes/{problem} is absent")


@click.command(help=__doc__, context_settings={"show_default": True})
@click.argument("problem", metavar="CLASS")
@click.option("--out", type=PATH, required=True, help="The folder for everything.")
@click.option("--solver", default="pumpkin")
@click.option("--toolchain", default="builtin")
@click.option("--cores", type=click.IntRange(min=1), default=2)
@click.option("--budget", type=DURATION, default="1h", help="For each search.")
@click.option(
    "--search", "searches", type=click.Choice(list(MODELS)), multiple=True, default=list(MODELS)
)
@click.option("--generate", type=DURATION, default="20m", help="The budget for each instance set.")
@click.option("--train", type=PATH, help="A folder of training instances, in place of new ones.")
@click.option("--train-examples", type=PATH, help="Instances to draw the training set near.")
@click.option("--train-count", type=click.IntRange(min=1), default=40)
@click.option("--train-window", type=WINDOW, default=("0.5s", "5s"))
@click.option("--test", type=PATH, help="A folder of test instances, in place of new ones.")
@click.option("--test-examples", type=PATH, help="Others, so that the sets have no common parent.")
@click.option("--test-count", type=click.IntRange(min=1), default=25)
@click.option("--test-window", type=WINDOW, default=("5s", "60s"))
@click.option("--time-limit", type=DURATION, help="For a scored run; twice the test window's top.")
@click.option("--controls/--no-controls", default=True)
def main(problem: str, out: Path, searches: tuple[str, ...], **given: Any) -> None:
    spec, folders = locate(problem), {}
    out.mkdir(parents=True, exist_ok=True)
    for split in ("test", "train"):
        low, high = given[f"{split}_window"]
        examples = filter(None, [given[f"{split}_examples"]])
        folders[split] = given[split] or fix_instances(
            *(out, split, given[f"{split}_count"], spec, *examples),
            *("--min-time", low, "--max-time", high, "--budget", given["generate"]),
            *("--solver", given["solver"], "--toolchain", given["toolchain"]),
            *("--cores", given["cores"]),
        )
    portfolios = {name: train(out, name, spec, folders["train"], given) for name in searches}
    results = {name: evaluate(out, portfolios[name], folders["test"], given) for name in searches}
    print_tables(results, portfolios)


if __name__ == "__main__":
    main()
