import pytest

from streamd.search.lattice import ROOT, Lattice
from streamd.search.pruning import Refutations


def lattice_of(*visits, widening=1.0, exploration=1.0):
    lattice = Lattice(discount=0.5, exploration=exploration, widening=widening)
    for node, dominated in visits:
        lattice.begin(tuple(node))
        lattice.finish(tuple(node), dominated=dominated)
    return lattice


def below_the_root(node):
    return (*node, "z") if node else None


def test_each_ancestor_is_updated_once_whatever_the_number_of_paths():
    lattice = lattice_of(("a", False), ("b", True), ("ab", False))
    totals = {"".join(node): s.total for node, s in lattice.nodes.items()}
    # Root: 1, then 0.5, then 1.25. a: 1 at t=1, then 1·0.5² + 1. b: 0, then 1.
    assert totals == pytest.approx({"": 1.25, "a": 1.25, "b": 1.0, "ab": 1.0})
    assert lattice.nodes[ROOT].visits == 3


def test_a_subset_that_is_younger_than_a_visit_gets_no_reward_from_it():
    lattice = lattice_of()
    lattice.begin(("a", "b"))
    lattice.begin(("a",))
    lattice.finish(("a", "b"), dominated=False)
    younger = lattice.nodes[("a",)]
    assert (younger.total, younger.visits, younger.pending) == (0, 1, 1)


def test_selection_follows_the_reward():
    assert lattice_of(("a", True), ("b", False)).select(below_the_root) == ("b", "z")


def test_a_node_in_flight_turns_the_next_selection_elsewhere():
    lattice = lattice_of(("a", False), ("b", False))
    first = lattice.select(below_the_root)
    lattice.begin(first)
    assert {first, lattice.select(below_the_root)} == {("a", "z"), ("b", "z")}


def test_widening_sends_the_search_below_a_root_that_has_children_left():
    lattice = lattice_of(*((name, False) for name in "abcdefgh"), widening=0.5)
    assert len(lattice.select(lambda node: (*node, "z"))) == 2


def test_an_exhausted_lattice_selects_nothing():
    assert lattice_of(("a", False)).select(lambda node: None) is None


def test_a_refutation_holds_for_supersets_and_not_for_subsets():
    refutations = Refutations()
    refutations.add(("a", "c"), ["i"])
    assert refutations.of(("a", "b", "c")) == {"i"}
    assert refutations.of(("a", "b")) == set()
