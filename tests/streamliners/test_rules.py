"""Each rule keeps exactly the values that its definition, written in Python, keeps."""

from itertools import pairwise, product

import pytest

from streamd.essence.instance import bind
from streamd.essence.loading import load_constraint, load_spec
from streamd.essence.source import Source
from streamd.streamliners.catalogue import candidates
from tests.properties.brute_force import brute_force


def ascending(values):
    return all(a <= b for a, b in pairwise(values))


def images(f):
    return [f[key] for key in sorted(f)]


def evens(values):
    return sum(value % 2 == 0 for value in values)


def rows(m):
    return [row.items for row in m.items]


PAIRS = list(product((1, 2), repeat=2))

RULES = {
    "int(11..15)": {
        "odd": lambda x: x in (11, 13, 15),
        "lowerHalf": lambda x: x <= 13,
        "upperHalf": lambda x: x >= 14,
    },
    "int(-4..-1)": {"lowerHalf": lambda x: x < -2, "odd": lambda x: x in (-3, -1)},
    "int(1..3, 100)": {"upperHalf": lambda x: x in (3, 100)},
    "E": {"lowerHalf": lambda x: x in (1, 2)},
    "function (total) int(3..7) --> int(0..2)": {
        "monotonicIncreasing": lambda f: ascending(images(f)),
        "monotonicDecreasing": lambda f: ascending(images(f)[::-1]),
        "smallestFirst": lambda f: f[3] == min(f.values()),
        "largestFirst": lambda f: f[3] == max(f.values()),
        "smallestLast": lambda f: f[7] == min(f.values()),
        "largestLast": lambda f: f[7] == max(f.values()),
        "all.even": lambda f: evens(f.values()) == 5,
        "most2.even": lambda f: evens(f.values()) >= 3,
        "half.even": lambda f: evens(f.values()) == 2,
        "approxHalf1.even": lambda f: evens(f.values()) in (1, 2, 3),
        "range.half.even": lambda f: evens(set(f.values())) == len(set(f.values())) // 2,
        "prefix2.all.odd": lambda f: images(f)[:3] == [1, 1, 1],
        "postfix4.all.odd": lambda f: images(f)[3:] == [1, 1],
        "allBut1.monotonicIncreasing": lambda f: ascending(images(f)[:4]),
        "surjective": lambda f: set(f.values()) == {0, 1, 2},
        "mirror": lambda f: images(f) == images(f)[::-1],
        "periodic2": lambda f: images(f)[2:] == images(f)[:3],
    },
    "function int(1, 4, 5, 9) --> int(1..2)": {
        "monotonicIncreasing": lambda f: ascending(images(f)),
        "largestLast": lambda f: not f or images(f)[-1] == max(f.values()),
        "half.even": lambda f: evens(f.values()) == len(f) // 2,
        "defined.all.odd": lambda f: 4 not in f,
        "injective": lambda f: len(set(f.values())) == len(f),
        "mirror": lambda f: (f.get(1), f.get(4)) == (f.get(9), f.get(5)),
        "sparse4": lambda f: len(f) <= 1,
        "dense4": lambda f: len(f) >= 3,
    },
    "sequence (maxSize 4) of int(1..2)": {
        "mirror": lambda s: s == s[::-1],
        "periodic2": lambda s: s[2:] == s[:-2],
        "monotonicIncreasing": ascending,
        "smallestLast": lambda s: not s or s[-1] == min(s),
    },
    "matrix indexed by [int(0..1), E] of int(1..2)": {
        "constantDiagonal": lambda m: rows(m)[0][0] == rows(m)[1][1],
        "allDiffDiagonal": lambda m: rows(m)[0][0] != rows(m)[1][1],
        "shiftRight": lambda m: rows(m)[1] == rows(m)[0][-1:] + rows(m)[0][:-1],
        "shiftLeft": lambda m: rows(m)[1] == rows(m)[0][1:] + rows(m)[0][:1],
        "half.even": lambda m: sum(map(evens, rows(m))) == 3,
        "rows.half.mirror": lambda m: sum(row[0] == row[2] for row in rows(m)) == 1,
        "columns.all.monotonicIncreasing": lambda m: all(map(int.__le__, *rows(m))),
    },
    "function (total) (B, int(1..2)) --> B": {
        "commutative": lambda f: f[1, 2] == f[2, 1],
        "nonCommutative": lambda f: f[1, 2] != f[2, 1],
        "idempotent": lambda f: (f[1, 1], f[2, 2]) == (1, 2),
        "associative": lambda f: all(
            f[f[p], z] == f[p[0], f[p[1], z]] for p in PAIRS for z in (1, 2)
        ),
    },
    "relation of (B * B)": {
        "reflexive": lambda r: {(1, 1), (2, 2)} <= r,
        "most1.reflexive": lambda r: bool({(1, 1), (2, 2)} & r),
        "symmetric": lambda r: ((1, 2) in r) == ((2, 1) in r),
        "transitive": lambda r: all((a, d) in r for a, b in r for c, d in r if b == c),
        "all.field2.odd": lambda r: all(b == 1 for _, b in r),
        "rows.all.half.true": lambda r: sorted(a for a, _ in r) == [1, 2],
    },
    "set of int(1..4)": {"mirror": lambda s: s == {5 - i for i in s}},
    "mset (maxSize 3) of B": {
        "distinct": lambda b: len(set(b.items)) == len(b.items),
        "half.even": lambda b: evens(b.items) == len(b.items) // 2,
    },
    "partition from int(1..5)": {
        "regular": lambda p: len(p) in (1, 5),
        "nearlyRegular1": lambda p: max(map(len, p)) - min(map(len, p)) <= 1,
        "mirror": lambda p: all(6 - i in part for part in p for i in part),
        "parts.all.most1.odd": lambda p: all(evens(part) <= 1 for part in p),
    },
    "record {n : B, on : bool}": {"on.false": lambda r: not r[1]},
    "variant {n : B, on : bool}": {
        "on.active": lambda v: v.tag == 1,
        "n.even": lambda v: v.tag == 1 or v.value == 2,
    },
    "set (size 2) of function (total) E --> B": {
        "half.most1.odd": lambda s: sum(evens(f.values()) <= 1 for f in s) == 1,
    },
}


@pytest.mark.parametrize(("domain", "rule"), [(d, rule) for d in RULES for rule in RULES[d]])
def test_a_rule_means_what_its_name_says(domain, rule):
    prelude = "letting E be new type enum {a, b, c}\nletting B be domain int(1..2)\n"
    source = Source("spec", f"{prelude}find x : {domain}")
    spec = load_spec(source)
    instance = bind(spec, None)
    (streamliner,) = (found for found in candidates(source) if found.id == f"x.{rule}")
    kept = brute_force(spec, instance, [load_constraint(source, streamliner.constraint)])
    everything = brute_force(spec, instance, [])
    assert set(kept) == {values for values in everything if RULES[domain][rule](*values)}
    assert 0 < len(kept) < len(everything)
