"""The CPU time of translating one more streamliner, as a share of the base's translation.

The instance is each class's first. `add` is the streamliner's own translation; `load + add` is what
a run really spends, since it first reads the base from the cache.
"""

import gc
import pickle
import random
import statistics
import time

import click

from benchmarks import small_instances
from benchmarks.peer import CLASSES, require, training_instances
from streamd.errors import TooLargeError
from streamd.essence.source import read_source
from streamd.toolchains.builtin import BuiltinToolchain
from streamd.toolchains.builtin_problem import Problem
from streamd.toolchains.settings import ToolchainSettings


def measure(name: str, sample: int) -> tuple[float, float, list[float]]:
    """The seconds for the base, for loading it, and for each streamliner of a sample."""
    toolchain = BuiltinToolchain(ToolchainSettings())
    spec = read_source(CLASSES / name / "spec.essence")
    param = read_source(training_instances(name)[0])
    model, candidates = toolchain.models(spec, (), 1)[0], toolchain.streamliners(spec)
    start = time.process_time()
    problem = Problem.translate(spec, param, model.name)
    base = time.process_time() - start
    kept, loads, adds = pickle.dumps(problem, pickle.HIGHEST_PROTOCOL), [], []
    for candidate in random.Random(0).sample(candidates, min(sample, len(candidates))):
        del problem
        gc.collect()
        start = time.process_time()
        problem = pickle.loads(kept)
        loads.append(time.process_time() - start)
        try:
            problem.streamline([candidate])
        except TooLargeError:
            print(f"  {candidate.id} is past the size limit, and counts at the time to refuse it")
        adds.append(time.process_time() - start - loads[-1])
    return base, statistics.median(loads), adds


@click.command(help=__doc__)
@click.argument("names", nargs=-1, type=click.Choice(list(small_instances.CLASSES)))
@click.option("--sample", default=25, show_default=True, help="Streamliners for each class.")
def main(names: tuple[str, ...], sample: int) -> None:
    require()
    gc.disable()  # As in a run.
    print(f"{'':15}{'base':>9}{'add':>9}{'at worst':>10}{'load + add':>12}")
    shares = []
    for name in names or small_instances.CLASSES:
        base, load, adds = measure(name, sample)
        shares += [add / base for add in adds]
        add, worst = statistics.median(adds), max(adds)
        row = f"{base:8.3f}s{add / base:9.1%}{worst / base:10.1%}{(load + add) / base:12.1%}"
        print(f"{name:15}{row}", flush=True)
    print(f"median of {len(shares)} streamliners: {statistics.median(shares):.1%} (target: 10%)")


if __name__ == "__main__":
    main()
