"""Suggestions for a misspelt name."""

from collections.abc import Iterable


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """The end of an error message, or nothing if no known word is close."""
    from difflib import get_close_matches

    folded = {other.lower(): other for other in known if other != word}
    close = get_close_matches(word.lower(), folded, n=1)
    return f"; did you mean `{folded[close[0]]}`?" if close else ""
