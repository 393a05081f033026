"""Shorthand for the language's tests."""

import pytest

from streamd.errors import InputError
from streamd.essence.instance import bind
from streamd.essence.loading import load_spec
from streamd.essence.source import Source

PRELUDE = """letting E be new type enum {a, b, c}
letting V be domain variant {n : int, flag : bool}
letting m be [[1, 2, 3], [4, 5, 6]; int(0..1)]
letting f be function(1 --> 5, 2 --> 5, 4 --> 7)
letting r be relation((1, 2), (1, 3), (2, 3))
letting p be partition({1, 2}, {3})
letting s be sequence(7, 8, 7)
"""


def spec_of(text):
    return load_spec(Source("spec", text))


def instance_of(spec, param=None):
    return bind(spec_of(spec), None if param is None else Source("param", param))


def value_of(expression):
    """The value, or None if it is undefined."""
    return instance_of(f"{PRELUDE}letting result be {expression}").env.get("result")


def error_of(spec, param=None, kind=InputError):
    with pytest.raises(kind) as caught:
        instance_of(spec, param)
    return str(caught.value)
