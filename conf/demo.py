"""Trains on demo/colouring.toml, then solves unseen instances with and without the portfolio."""

import subprocess
import sys
import time
from pathlib import Path

from streamd.errors import Exit
from streamd.portfolio.saved import load_portfolio

DEMO = Path(__file__).parent / "demo"
STATE = Path(".demo")
PORTFOLIO = STATE / "colouring" / "portfolio"
TIME_LIMIT_S = 10


def streamd(*arguments: object) -> list[str]:
    return [sys.executable, "-m", "streamd", *map(str, arguments)]


def time_to_solve(instance: Path, *options: object) -> str:
    """The wall time of the whole command, start-up included."""
    spec = DEMO / "colouring.essence"
    command = streamd("solve", spec, instance, "--time-limit", TIME_LIMIT_S, *options)
    start = time.monotonic()
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode == Exit.LIMIT:
        return f"over {TIME_LIMIT_S} s"
    if done.returncode != Exit.DONE:
        sys.exit(f"{instance.name} was not solved:\n{done.stderr}")
    return f"{time.monotonic() - start:.1f} s"


def main() -> None:
    if status := subprocess.call(streamd("run", DEMO / "colouring.toml", "--state", STATE)):
        sys.exit(status)
    base = load_portfolio(PORTFOLIO).base
    print(f"\n{'Unseen instance':20}{'Base alone':>14}{'With the portfolio':>22}")
    for instance in sorted((DEMO / "unseen").iterdir()):
        alone = time_to_solve(instance, "--model", base.model.name, "--solver", base.solver)
        helped = time_to_solve(instance, "--portfolio", PORTFOLIO)
        print(f"{instance.stem:20}{alone:>14}{helped:>22}", flush=True)


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit(Exit.INTERRUPTED)
