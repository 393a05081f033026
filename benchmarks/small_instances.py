"""Small satisfiable instances of the ten classes, for sizes 0, 1 and 2."""

from collections.abc import Callable, Iterable
from itertools import product


def _function(keys: Iterable[object], image: Callable[..., object]) -> str:
    return f"function({', '.join(f'{key} --> {image(key)}' for key in keys)})"


def _relation(pairs: Iterable[tuple[int, int]]) -> str:
    return f"relation({', '.join(map(str, pairs))})"


def _upto(last: int) -> range:
    return range(1, last + 1)


def bacp(size: int) -> dict[str, object]:
    return {
        "n_courses": 8 + size,
        "n_periods": 4,
        "load_per_period_lb": 2,
        "load_per_period_ub": 8,
        "courses_per_period_lb": 1,
        "courses_per_period_ub": 4,
        "prerequisite": _relation([(1, 3), (3, 6)]),
        "course_load": _function(_upto(8 + size), lambda course: 1 + course % 3),
    }


def bibd(size: int) -> dict[str, object]:
    return {"v": 3, "k": 2, "lambda": 4 + size}


def cars(size: int) -> dict[str, object]:
    return {
        "n_cars": 3 * (2 + size),
        "n_classes": 3,
        "n_options": 2,
        "quantity": _function(_upto(3), lambda _: 2 + size),
        "maxcars": _function(_upto(2), lambda option: option),
        "blksize_delta": _function(_upto(2), lambda _: 1),
        "usage": _relation([(1, 1), (2, 2), (3, 2)]),
    }


def codes(size: int) -> dict[str, object]:
    return {
        "nbCharacter": 3,
        "maxDist": 2,
        "codeWordLength": 4 + size,
        "numOfCodeWords": 4,
        "minDist": 3,
        "dist": _function(product(_upto(3), repeat=2), lambda pair: abs(pair[0] - pair[1])),
    }


def covering(size: int) -> dict[str, object]:
    return {"t": 2, "k": 4, "g": 2, "delta_b": 2 + size}


def efpa(size: int) -> dict[str, object]:
    return {"numChars": 3, "lam": 2, "numCodeWords": 2 + size, "dist": 4}


def golfers(size: int) -> dict[str, object]:
    return {"w": 2 + size, "g": 3, "s": 2}


def tails(size: int) -> dict[str, object]:
    flights = _upto(4 + size)
    return {
        "n_flights": len(flights),
        "n_planes": 2,
        "maint_freq": 2,
        "network": _relation((a, b) for a, b in product(flights, repeat=2) if a != b),
        "can_fly": _relation(product(_upto(2), flights)),
        "carry_in": _function(_upto(2), lambda plane: plane),
        "maint": "{2, 4}",
    }


def transshipment(size: int) -> dict[str, object]:
    customers = _upto(2 + size)
    return {
        "n_warehouses": 2,
        "n_transshipment": 2,
        "n_customer": len(customers),
        "costWT": _function(product(_upto(2), repeat=2), sum),
        "costTC": _function(product(_upto(2), customers), sum),
        "stock": _function(_upto(2), lambda _: 8),
        "demand": _function(customers, lambda customer: 2 + customer % 2),
        "maxCost": 40,
    }


def vessel(size: int) -> dict[str, object]:
    containers = _upto(3 + size)
    return {
        "deck_width": 6,
        "deck_length": 7,
        "n_containers": len(containers),
        "n_classes": 2,
        "width": _function(containers, lambda container: 1 + container % 2),
        "length": _function(containers, lambda _: 2),
        "class": _function(containers, lambda container: 1 + container % 2),
        "separation": "function({1, 2} --> 1)",
    }


CLASSES = {
    make.__name__: make
    for make in (bacp, bibd, cars, codes, covering, efpa, golfers, tails, transshipment, vessel)
}


def small_instance(name: str, size: int) -> str:
    return "".join(f"letting {key} be {value}\n" for key, value in CLASSES[name](size).items())
