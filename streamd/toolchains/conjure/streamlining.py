"""Conjure's candidate streamliners, named by what they say.

Conjure's numbers change between its versions, and it ignores one that is out of range. So none is
ever used: an id is a digest of the constraint, and the constraint goes back to Conjure as text.
"""

import hashlib
import json
import re
from collections.abc import Iterable
from itertools import count
from pathlib import Path

from streamd.essence.source import Source
from streamd.streamliners.candidate import Streamliner
from streamd.toolchains.conjure.commands import SPEC, conjure

# Conjure calls its bound variables q1, q2, ..., even where the specification uses those names.
_BOUND = re.compile(r"\bq\d+\b")
_DISGUISE = "streamd_"
_DISGUISED = re.compile(rf"\b{_DISGUISE}(q\d+)\b")


def list_streamliners(spec: Source, folder: Path) -> list[Streamliner]:
    (folder / SPEC).write_text(_BOUND.sub(rf"{_DISGUISE}\g<0>", spec.text), "utf-8")
    report = conjure(["streamlining", SPEC], folder, blame=spec)
    try:
        return parse_streamliners(report.output, taken=_BOUND.findall(spec.text))
    except (ValueError, KeyError, TypeError):
        raise report.failure("Conjure's list of streamliners is incomplete") from None


def parse_streamliners(output: str, taken: Iterable[str] = ()) -> list[Streamliner]:
    """From what `conjure streamlining` prints; no bound variable gets a name that is `taken`."""
    # Its count goes to stderr, and can land in the middle of the buffered JSON.
    listing = json.loads(re.sub(r"Number of streamliners: +\d+\n", "", output))
    found: dict[str, Streamliner] = {}
    for entry in listing.values():
        constraint = _canonical(entry["constraint"], set(taken))
        variable = _DISGUISED.sub(r"\1", entry["onVariable"])
        groups = tuple(entry["groups"])
        digest = hashlib.sha256(constraint.replace(" ", "").encode()).hexdigest()[:8]
        name = ".".join([variable, *groups[-1:], digest])
        found.setdefault(constraint, Streamliner(name, constraint, variable, groups))
    return list(found.values())


def _canonical(constraint: str, taken: set[str]) -> str:
    """On one line, with bound variables numbered in order of appearance."""
    fresh = (name for n in count(1) if (name := f"q{n}") not in taken)
    names = dict(zip(dict.fromkeys(_BOUND.findall(constraint)), fresh, strict=False))
    renamed = _BOUND.sub(lambda match: names[match[0]], " ".join(constraint.split()))
    return _DISGUISED.sub(r"\1", renamed)


def streamlined(spec: Source, streamliners: Iterable[Streamliner]) -> str:
    """The specification with these constraints added, in an order that is not the caller's."""
    return spec.text + "".join(f"\nsuch that {s.constraint}\n" for s in sorted(streamliners))
