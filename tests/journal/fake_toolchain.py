"""A toolchain whose models are named after what they do, and which notes each call in a file."""

import signal
from dataclasses import dataclass
from pathlib import Path

from streamd.errors import TooLargeError, ToolError
from streamd.toolchains.protocol import Answer, Verdict
from tests.runs import tasks


@dataclass(frozen=True)
class FakeToolchain:
    folder: Path
    has_ready_models: bool = False

    def prepare(self, job):
        tasks.note_pid(self.folder / "prepared")
        if job.model == "slow to prepare":
            tasks.burn(0.3)
        if job.model == "unpreparable":
            raise ToolError("no such model")

    def solve(self, job, meter):
        tasks.note_pid(self.folder / "solved")
        if (self.folder / "broken").exists() and job.solver == "flaky":
            raise ToolError("a library is missing")
        if (self.folder / "full").exists():
            Path("/dev/full").write_text("cache")
        match job.model.split():
            case ["burn", seconds]:
                tasks.burn(float(seconds))
            case ["cached", seconds]:
                meter.charge(float(seconds))
            case ["gated"]:
                tasks.wait_for(self.folder / "waiting", self.folder / "gate")
            case ["crash"]:
                tasks.die(signal.SIGSEGV)
            case ["hang"]:
                tasks.doze()
            case ["flood"]:
                tasks.flood()
            case ["hog"]:
                bytearray(2**60)
            case ["huge"]:
                raise TooLargeError("too many variables")
            case ["wrong"]:
                return Answer(Verdict.WRONG, detail="line 3 is false")
            case ["echo"]:
                seen = job.spec.text, job.param.text, job.streamliners[0].constraint, job.seed
                return Answer(Verdict.UNSAT, detail=" ".join(map(str, seen)))
        return Answer(Verdict.SAT)
