"""Writes the file that a command's -o names."""

from pathlib import Path

from streamd.errors import InputError


def write_output(path: Path, text: str) -> None:
    try:
        path.write_text(text, encoding="utf-8", errors="backslashreplace")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
