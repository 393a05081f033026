"""Streamliner portfolios for Essence specifications.

import streamd

result = streamd.Portfolio("state/bacp/portfolio").solve("new.param", cores=4)
"""

from typing import TYPE_CHECKING

from streamd.errors import InputError, StreamdError, ToolError

if TYPE_CHECKING:
    from streamd.portfolio.api import Portfolio, Result

__all__ = ["InputError", "Portfolio", "Result", "StreamdError", "ToolError"]


def __getattr__(name: str) -> object:
    # Every command imports this package, and most of them never need the solver pool.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from streamd.portfolio import api

    return getattr(api, name)
