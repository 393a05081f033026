"""What a FlatZinc solver prints, read a line at a time."""

import re

from streamd.flat.flatzinc import printed
from streamd.flat.model import FlatModel
from streamd.solvers.protocol import Values

_ARRAY = re.compile(r"\b(ints|bools)\s*=\s*(?:array1d\s*\([^,]*,\s*)?\[([^\]]*)\]")
_TRUTH = {"false": "0", "true": "1"}


class Garbled(Exception):
    """The output is no answer."""


class Transcript:
    def __init__(self, model: FlatModel) -> None:
        self._arrays = printed(model)
        self._pending: list[str] = []
        self.solutions = 0
        self.exhausted = False  # It said that no further solution exists.
        self.gave_up = False  # It said that it stopped early.

    def read(self, line: str) -> Values | None:
        """The solution that this line ends, if it ends one."""
        match line.strip():
            case "----------":
                return self._solution()
            case "==========":
                if not self.solutions:
                    raise Garbled("ended its search without a solution or a verdict")
                self.exhausted = True
            case "=====UNSATISFIABLE=====":
                if self.solutions:
                    raise Garbled("printed a solution, and then that there is none")
                self.exhausted = True
            case "=====UNKNOWN=====" | "% Time limit exceeded!":  # The second is Chuffed's.
                self.gave_up = True
            case text if text.startswith("====="):
                raise Garbled(f"printed {text[:40]!r}")
            case text if not text.startswith("%"):
                self._pending.append(text)
        return None

    def _solution(self) -> Values:
        arrays = dict(_ARRAY.findall(" ".join(self._pending)))
        self._pending.clear()
        values: Values = {}
        for name, vars in self._arrays.items():
            words = arrays.get(name, "").replace(",", " ").split()
            try:
                values.update(zip(vars, [int(_TRUTH.get(w, w)) for w in words], strict=True))
            except ValueError:
                raise Garbled("printed an incomplete solution") from None
        self.solutions += 1
        return values
