"""Picks a training set that covers the kinds of instance there are."""

import random
from collections.abc import Sequence

import anyio

from streamd.essence.instance import bind
from streamd.essence.loading import load_spec
from streamd.essence.source import Source
from streamd.instances.bench import Bench
from streamd.instances.features import parameter_features
from streamd.runs.pool import unmetered

FLAT = "flat"  # The journal's name for the FlatZinc features.


async def select(bench: Bench, names: Sequence[str], count: int, rng: random.Random) -> list[str]:
    if len(names) <= count:
        return list(names)
    from streamd.instances.clustering import cluster, pick_across

    flat = bench.journal.features(FLAT)
    features: dict[str, dict[str, float]] = {}
    queue = iter(names)

    async def work() -> None:
        for name in queue:
            stored = bench.journal.instance(name)
            assert stored
            if name not in flat:
                task = unmetered(bench.toolchain.features, bench.spec, stored.param)
                # Without them, as when it is too large, the parameters alone decide.
                if found := (await bench.share.run(task, label="features")).value:
                    await bench.journal.set_features(name, found, FLAT)
                    flat[name] = found
            own = await bench.share.call(_own_features, bench.spec, stored.param, label="features")
            features[name] = flat.get(name, {}) | own

    async with anyio.create_task_group() as tasks:
        for _ in range(bench.share.pool.cores):
            tasks.start_soon(work)
    clusters = await bench.share.call(cluster, features, label="clustering")
    bench.log.info("clustered the instances", sizes=[len(members) for members in clusters])
    return pick_across(clusters, count, rng)


def _own_features(source: Source, param: Source) -> dict[str, float]:
    spec = load_spec(source)
    return parameter_features(spec, bind(spec, param))
