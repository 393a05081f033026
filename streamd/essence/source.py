"""The text of a user's file, however it was saved."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Source:
    name: str  # What error messages call it.
    text: str
