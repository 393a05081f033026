"""The search's decisions. They are journalled, and its whole state follows from them."""

from msgspec import Struct

from streamd.runs.record import Pair
from streamd.search.lattice import Node


class BaseChosen(Struct, frozen=True, tag="base"):
    """Starts a search. A later one starts it afresh, with a longer cut-off."""

    pair: Pair
    cutoff_s: float
    times: dict[str, float]  # On each usable instance; the cut-off where it timed out.
    translation: dict[str, float]
    training: tuple[str, ...]  # The instances that nodes are raced on.
    timeouts: tuple[str, ...] = ()
    unusable: dict[str, str] = {}  # With the reason.
    rank: int = 0  # Of its model, from 0.


class RoundStarted(Struct, frozen=True, tag="round"):
    number: int


class NodeStarted(Struct, frozen=True, tag="start"):
    node: Node


class NodeRaced(Struct, frozen=True, tag="node", omit_defaults=True):
    node: Node
    work_s: float  # The CPU time of its runs, divided by the cores that the search had.
    winner: Pair | None = None  # None if the node was dropped before it was measured.
    rank: int = 0
    solved: dict[str, float] = {}  # The winner's times.
    unsat: tuple[str, ...] = ()
    promising: bool = False  # Worth combining with other streamliners.
    dropped: str = ""
    saved_s: float = 0.0
    deepened_s: float = 0.0  # The part of `work_s` that came after the first model.


Event = BaseChosen | RoundStarted | NodeStarted | NodeRaced
