"""The clients' end of the control socket. It blocks, and imports little, so `status` is quick."""

import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import msgspec

from streamd.errors import Exit, InputError, ToolError
from streamd.service.messages import Done, Error, Report, Request, Status, decode_reply, encode


class NoDaemonError(InputError):
    """Nothing listens on the socket."""


def status(path: Path, *, timeout_s: float = 10) -> Report:
    reply = _exchange(path, encode(Status()), timeout_s)
    assert isinstance(reply, Report)
    return reply


def tell(
    path: Path, request: Request, upload: bytes = b"", *, timeout_s: float | None = None
) -> str:
    """Have the daemon do something, and return its account of it.

    That may take as long as a run does, since opening a search needs a free core.
    """
    reply = _exchange(path, encode(request) + upload, timeout_s)
    assert isinstance(reply, Done)
    return reply.message


@contextmanager
def short_address(path: Path) -> Iterator[str]:
    """A name for a socket however deep its folder is: sun_path holds only 107 bytes."""
    folder = os.open(path.parent, os.O_PATH | os.O_DIRECTORY)
    try:
        yield f"/proc/self/fd/{folder}/{path.name}"
    finally:
        os.close(folder)


def _exchange(path: Path, data: bytes, timeout_s: float | None) -> Report | Done:
    daemon = f"the daemon on {path.parent}"
    try:
        with socket.socket(socket.AF_UNIX) as channel:
            channel.settimeout(timeout_s)
            _connect(channel, path)
            with suppress(BrokenPipeError):  # It may have refused, and said why.
                channel.sendall(data)
            with channel.makefile("rb") as replies:
                line = replies.readline()
        if not line.endswith(b"\n"):
            raise ToolError(f"{daemon} stopped before it answered")
        reply = decode_reply(line)
    except TimeoutError:
        raise ToolError(f"{daemon} did not answer within {timeout_s}s") from None
    except OSError as error:
        raise ToolError(f"lost {daemon}: {error.strerror}") from None
    except msgspec.DecodeError as error:
        raise ToolError(f"cannot understand {daemon}: {error}") from None
    if isinstance(reply, Error):
        raise (InputError if reply.exit_status == Exit.BAD_INPUT else ToolError)(reply.message)
    return reply


def _connect(channel: socket.socket, path: Path) -> None:
    try:
        with short_address(path) as address:
            channel.connect(address)
    except (FileNotFoundError, NotADirectoryError, ConnectionRefusedError):
        raise NoDaemonError(
            f"no daemon is running on {path.parent}; start one with `streamd serve`, "
            "or name its folder with --state"
        ) from None
    except PermissionError:
        raise InputError(
            f"no permission to use {path.parent}; it is for the daemon's user, "
            "and for the `group` in its settings"
        ) from None
