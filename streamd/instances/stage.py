"""The first stage of a search: from the specification and any given instances to the two sets."""

import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from urllib.parse import quote

from streamd.instances.bench import Bench
from streamd.instances.countdown import Countdown
from streamd.instances.grading import Grade, Panel
from streamd.instances.progress import InstanceProgress, Outcome, ShortfallError, tally
from streamd.instances.selection import select
from streamd.instances.settings import InstanceSettings, Window
from streamd.journal.records import Split, Topic

TRAIN, TEST = 20, 5  # The sizes of generated sets, unless the config says otherwise.
SURPLUS = 1.5  # Clustering needs more instances than it picks.
FEWEST = 8  # A smaller training set is filled up with hollow instances, then too easy ones.

Report = Callable[[InstanceProgress], object]


@dataclass(frozen=True, slots=True)
class Sets:
    train: tuple[str, ...]
    test: tuple[str, ...] = ()


SETS = Topic("instances.sets", Sets)


@dataclass(slots=True)
class _Found:
    train: list[str]
    test: list[str]  # Those in a window of its own.
    drawn: set[str] = field(default_factory=set)


async def choose_instances(
    bench: Bench,
    settings: InstanceSettings,
    given: Sequence[str],
    *,
    cpu_budget: float,
    seconds: float,
    report: Report = lambda progress: None,
) -> Sets:
    """The training and test sets, which are also marked in the journal, and then never change.

    `given` names instances in the journal. `cpu_budget`, of the whole search, sets the default
    window, and `seconds` is the wall time left for grading and generating.
    """
    sets = bench.journal.latest(SETS) or await _choose(
        bench, settings, given, settings.window(cpu_budget), Countdown(bench.share, seconds), report
    )
    if sets.test or not set(sets.train) <= set(given):
        _write_out(bench, Split.TRAIN, sets.train)
        _write_out(bench, Split.TEST, sets.test)
    return sets


async def _choose(
    bench: Bench,
    settings: InstanceSettings,
    given: Sequence[str],
    window: Window,
    countdown: Countdown,
    report: Report,
) -> Sets:
    generating = not given if settings.generate is None else settings.generate
    found = _Found(list(given), [])
    if settings.grade and given:
        found = await _grade_given(bench, given, window, settings.test_window(), countdown, report)
    train_size, test_size = settings.train, settings.test or 0
    if generating:
        train_size = settings.train or TRAIN
        test_size = TEST if settings.test is None else settings.test
        sizes = train_size, test_size
        await _generate(bench, settings, given, found, window, sizes, countdown, report)
    if not found.train:
        raise ShortfallError(
            f"no given instance is satisfiable in {window}; "
            "change min_time and max_time, raise the budget, or turn grading off"
        )

    rng = random.Random(bench.seed)
    if settings.test_window() and (generating or settings.grade):
        test = found.test if settings.test is None else found.test[:test_size]
    else:
        test = hold_out(found.train, train_size, test_size, rng)
    rest = [name for name in found.train if name not in test]
    train = await select(bench, rest, train_size or len(rest), rng, limit_s=2 * window.hi)
    sets = Sets(tuple(train), tuple(test))
    await bench.journal.set_splits(
        dict.fromkeys(given, Split.SPARE)
        | dict.fromkeys(sets.train, Split.TRAIN)
        | dict.fromkeys(sets.test, Split.TEST)
    )
    await bench.journal.append(SETS, sets)
    await bench.journal.remove_instances(found.drawn - {*given, *sets.train, *sets.test})
    return sets


def _write_out(bench: Bench, split: Split, names: Sequence[str]) -> None:
    """Copies for `evaluate` and for the user; the search itself reads the journal."""
    folder = bench.journal.folder / "instances" / split
    try:
        for stored in filter(None, map(bench.journal.instance, names)):
            path = folder / (quote(stored.name, safe="") + Path(stored.param.name).suffix)
            if not path.exists():
                folder.mkdir(parents=True, exist_ok=True)
                path.write_text(stored.param.text, "utf-8")
    except OSError as error:
        bench.log.warning(f"cannot write the instances to {folder}: {error.strerror}")


def hold_out(names: Sequence[str], train: int | None, test: int, rng: random.Random) -> list[str]:
    """A random test set. If there are too few for both sets, both shrink, and it goes first."""
    most = len(names) - 1
    if train is not None:
        most = min(len(names) * test // (train + test), len(names) - min(train, FEWEST))
    return rng.sample(sorted(names), max(0, min(test, most)))


async def _grade_given(
    bench: Bench,
    given: Sequence[str],
    window: Window,
    test_window: Window | None,
    countdown: Countdown,
    report: Report,
) -> _Found:
    grades: dict[str, Grade] = {}
    hard: set[str] = set()
    queue = iter(given)
    panel = Panel(bench.runner, bench.graders, bench.seed)

    async def work() -> None:
        for name in queue:
            grades[name] = await panel.grade(name, window)
            panel.note(grades[name])
            report(tally(len(given), window, [g.outcome for g in grades.values()]))
            if not test_window or grades[name].outcome in (Outcome.ACCEPTED, Outcome.UNSAT):
                continue
            if (await panel.grade(name, test_window)).outcome is Outcome.ACCEPTED:
                hard.add(name)

    async with countdown.tasks() as tasks:
        for _ in range(bench.share.pool.cores):
            tasks.start_soon(work)
    progress = tally(len(given), window, [g.outcome for g in grades.values()])
    bench.log.info(
        "graded the given instances",
        kept=progress.accepted,
        rejected=progress.rejections(),
        ungraded=len(given) - len(grades),
    )
    kept = [name for name in given if name in grades and grades[name].outcome is Outcome.ACCEPTED]
    return _Found(kept, [name for name in given if name in hard])


async def _generate(
    bench: Bench,
    settings: InstanceSettings,
    given: Sequence[str],
    found: _Found,
    window: Window,
    sizes: tuple[int, int],
    countdown: Countdown,
    report: Report,
) -> None:
    from streamd.instances.hunt import Aim, Hunt

    def on_change(hunt: Hunt) -> None:
        report(hunt.progress())

    examples = [stored.param for name in given if (stored := bench.journal.instance(name))]
    survey = await bench.survey(settings, examples)
    train, test = sizes
    test_window = settings.test_window() if test else None
    wanted = round(SURPLUS * train) + (0 if test_window else test)
    wanted = max(wanted - len(found.train), train)
    hunting = partial(Hunt, bench, examples=survey.examples)
    hunt = hunting(Aim(survey.space, window), wanted, hollow_counts=False)
    await hunt.run(countdown, on_change, part=0.5 if test_window else 1.0)
    found.drawn |= {trial.instance for trial in hunt.trials}
    found.train += [trial.instance for trial in hunt.accepted if not trial.grade.is_hollow]
    hollow = [trial for trial in hunt.accepted if trial.grade.is_hollow]
    hollow.sort(key=lambda trial: -trial.grade.solving_share)
    found.train += [trial.instance for trial in hollow[: max(0, FEWEST - len(found.train))]]

    if len(found.train) < train:
        easy = [t for t in hunt.trials if t.grade.outcome is Outcome.TOO_EASY]
        easy.sort(key=lambda trial: -trial.grade.cpu_s)
        filler = easy[: max(0, min(train, FEWEST) - len(found.train))]
        found.train += [trial.instance for trial in filler]
        if not found.train:
            raise ShortfallError(hunt.shortfall())
        bench.log.warning(hunt.shortfall(), hollow=len(hollow), too_easy_but_kept=len(filler))

    if test_window:
        hunt = hunting(Aim(survey.space, test_window), test - len(found.test), purpose="test")
        await hunt.run(countdown, on_change, found.train)
        found.drawn |= {trial.instance for trial in hunt.trials}
        found.test += [t.instance for t in hunt.accepted if t.instance not in found.train]
        if len(found.test) < test:
            bench.log.warning(f"for the test set, {hunt.shortfall()}")
