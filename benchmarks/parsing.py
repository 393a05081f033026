"""Reading a parameter file takes time in proportion to its size.

Makes Transshipment instances the size of the largest parameter file in ../shared, and multiples of
that size, and times parsing and checking each.
"""

import argparse
import random
import sys
import time
from pathlib import Path

from streamd.essence.instance import bind
from streamd.essence.loading import load_spec
from streamd.essence.source import Source, read_source

SHARED = Path(__file__).resolve().parents[2] / "shared"
DEPOTS = 20


def transshipment(customers: int) -> Source:
    rng = random.Random(customers)
    depots, everyone = range(1, DEPOTS + 1), range(1, customers + 1)
    functions = {
        "costWT": [(w, t) for w in depots for t in depots],
        "costTC": [(t, c) for t in depots for c in everyone],
        "stock": depots,
        "demand": everyone,
    }
    values = {"n_warehouses": DEPOTS, "n_transshipment": DEPOTS, "n_customer": customers}
    lines = [f"letting {name} be {value}" for name, value in (values | {"maxCost": 10**6}).items()]
    for name, keys in functions.items():
        pairs = ", ".join(f"{key} --> {rng.randint(1, 99)}" for key in keys)
        lines.append(f"letting {name} be function({pairs})")
    return Source("generated.param", "\n".join(lines))


def instance_of_size(size: int) -> Source:
    customers = 100
    for _ in range(5):
        customers = max(1, round(customers * size / len(transshipment(customers).text)))
    return transshipment(customers)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--factors", type=int, nargs="+", default=[1, 10, 100])
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    if not SHARED.is_dir():
        sys.exit("../shared is absent, so there is nothing to measure")
    spec = load_spec(read_source(SHARED / "classes/transshipment/spec.essence"))
    largest = max(file.stat().st_size for file in SHARED.rglob("*.param"))
    print(f"{'bytes':>10} {'CPU s':>8} {'size ratio':>11} {'time ratio':>11}")
    rows = []
    for factor in args.factors:
        param, times = instance_of_size(factor * largest), []
        for _ in range(args.repeats):
            start = time.process_time()
            bind(spec, param)
            times.append(time.process_time() - start)
        rows.append((size := len(param.text), best := min(times)))
        print(f"{size:>10,} {best:>8.3f} {size / rows[0][0]:>11.1f} {best / rows[0][1]:>11.1f}")


if __name__ == "__main__":
    main()
