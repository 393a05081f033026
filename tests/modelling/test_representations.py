import pytest

from tests.modelling.solving import flat_model, solutions, translations

# Each count is a textbook one.
COUNTS = {
    "set of int(1..4)": 2**4,
    "set (size 2) of int(1..5)": 10,
    "set (minSize 1, maxSize 2) of (bool, int(1, 3))": 4 + 6,
    "set (size 2) of set (maxSize 1) of int(1..3)": 6,
    "set (maxSize 2) of function (total) int(1..2) --> int(1..2)": 1 + 4 + 6,
    "set (maxSize 1) of int(1..0)": 1,
    "set (size 3) of int(1..2)": 0,
    "mset (size 3) of int(1..3)": 10,
    "mset (maxOccur 2) of int(1..2)": 9,
    "mset (minOccur 1, maxOccur 2) of int(1..2)": 4,
    "sequence (maxSize 2) of int(1..3)": 1 + 3 + 9,
    "sequence (maxSize 3, bijective) of int(1..3)": 6,
    "function int(1..2) --> int(1..3)": 4**2,
    "function (total) int(1..3) --> int(-1..1)": 27,
    "function (total, injective) int(1..3) --> int(1..4)": 24,
    "function (total, surjective) int(1..4) --> int(1..3)": 36,
    "function (size 1) set (size 2) of int(1..3) --> set of bool": 3 * 4,
    "function int(1..2) --> int(1..0)": 1,
    "relation (symmetric) of (int(1..3) * int(1..3))": 2**6,
    "relation (equivalence) of (int(1..4) * int(1..4))": 15,
    "relation (partialOrder) of (int(1..3) * int(1..3))": 19,
    "partition from int(1..4)": 15,
    "partition (numParts 2) from int(1..5)": 15,
    "partition (regular) from int(1..4)": 1 + 3 + 1,
    "partition (partSize 2) from int(1..6)": 15,
    "partition from int(1..0)": 1,
    "set (maxSize 2) of partition from int(1..3)": 1 + 5 + 10,
    "matrix indexed by [bool] of variant {a : bool, b : int(2..4)}": 25,
    "record {s : set of bool, n : int(1, 5, 9)}": 12,
}


@pytest.mark.parametrize(("domain", "count"), COUNTS.items())
def test_every_layout_gives_each_value_of_a_domain_once(domain, count):
    by_model = {
        name: solutions(translation)
        for name, translation in translations(f"find x : {domain} such that x = x", 7).items()
    }
    first = next(iter(by_model.values()))
    assert (len(first), first.total()) == (count, count)
    assert by_model == dict.fromkeys(by_model, first)


def test_a_long_row_of_slots_keeps_every_set():
    text = "find s : set of int(1..16) such that forAll i : int(1..13) . (i in s) = (i % 3 = 0)"
    expected = {(frozenset({3, 6, 9, 12, *extra}),) for extra in subsets_of(14, 15, 16)}
    for translation in translations(text, 3).values():
        assert solutions(translation) == dict.fromkeys(expected, 1)


def subsets_of(*values):
    return [[v for i, v in enumerate(values) if mask >> i & 1] for mask in range(2 ** len(values))]


@pytest.mark.parametrize(
    "word", ["function (total) int(1..20) --> int(0..1)", "matrix indexed by [int(1..20)] of bool"]
)
def test_a_set_of_code_words_is_never_listed_word_by_word(word):
    for translation in translations(f"find c : set (size 30) of {word}", 8).values():
        assert len(translation.flat.outputs) <= 3 * 30 * 20


def test_a_wide_domain_keeps_its_gaps_without_being_listed():
    text = "find x : int(1..2**33, 2**35, 2**36..2**37) such that x >= 2**33, x <= 2**36"
    (translation,) = translations(text, 1).values()
    assert solutions(translation) == {(2**33,): 1, (2**35,): 1, (2**36,): 1}


def test_a_small_set_over_a_huge_range_takes_slots():
    assert len(flat_model("find s : set (size 3) of int(1..1000000000)").outputs) == 3
