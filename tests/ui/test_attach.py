"""The console in a real terminal."""

import re
import shlex
import shutil
import subprocess
import tempfile
from contextlib import suppress

import pytest

from benchmarks.daemon_rig import STREAMD, Daemon, wait_for
from tests.service.daemons import scripted, streamd

COLOUR = re.compile(r"\x1b\[(?:\d+;)*[39][0-8][;m]")
needs_tmux = pytest.mark.skipif(not shutil.which("tmux"), reason="tmux is absent")


class Window:
    def __init__(self, tmux, name, arguments, variables):
        self.tmux, self.name = tmux, name
        command = shlex.join(["env", "-u", "NO_COLOR", *variables, *STREAMD, *map(str, arguments)])
        script = f'trap : INT; a=$(stty -g); {command}; s=$?; [ "$a" = "$(stty -g)" ]; '
        script += 'echo "status $s, tty $?"; read _'
        tmux("new-session", "-d", "-s", name, "-x", "80", "-y", "24", "sh", "-c", script)

    def screen(self, *flags):
        return self.tmux("capture-pane", "-p", "-t", self.name, *flags)

    def shows(self, pattern):
        with suppress(TimeoutError):
            return wait_for(lambda: re.search(pattern, self.screen(), re.S), 120)
        pytest.fail(f"no {pattern} in\n{self.screen()}")

    def press(self, key):
        self.tmux("send-keys", "-t", self.name, key)


@pytest.fixture
def window():
    """On a tmux server of the test's own, whose socket needs a short path."""
    with tempfile.TemporaryDirectory() as folder:

        def tmux(*words):
            command = ["tmux", "-u", "-f", "/dev/null", "-S", f"{folder}/tmux", *words]
            return subprocess.run(command, capture_output=True, encoding="utf-8").stdout

        yield lambda name, *arguments, env=(): Window(tmux, name, arguments, env)
        tmux("kill-server")


def test_off_a_terminal_attach_points_to_status(tmp_path):
    assert "streamd status" in streamd("attach", "--state", tmp_path, status=2).stderr


@needs_tmux
def test_consoles_follow_keys_a_resize_and_a_restart_of_the_daemon(tmp_path, window):
    state = tmp_path / "state"
    with Daemon(state, "--cores", 2) as daemon:
        for name in ("one", "two"):
            daemon.ready().submit(scripted(tmp_path, name))
        attach = ("attach", "--state", state)
        main = window("main", *attach, env=["PYTHONIOENCODING=utf-8"])
        plain = window("plain", *attach, "two", env=["NO_COLOR=1", "PYTHONIOENCODING=ascii"])
        main.shows(rf"^one +running.*pid {daemon.process.pid}.*Race.*q detach")
        plain.shows("^two +running.*q detach")
        assert COLOUR.search(main.screen("-e"))
        assert not COLOUR.search(plain.screen("-e"))
        assert plain.screen().isascii()

        main.press("Tab")
        main.shows("^two +running")
        plain.press("C-s")  # Its terminal takes no more output.
        main.press("p")
        main.shows("^two +paused.*p resume")
        plain.press("C-q")
        plain.shows("^two +paused")

        main.tmux("resize-window", "-t", "main", "-x", "200", "-y", "50")
        main.shows(r"^[^\n]{200}\n(?:[^\n]*\n){48}q detach")

    main.shows("reconnecting")
    with Daemon(state, "--cores", 2) as daemon:
        main.shows(rf"^two [^\n]*pid {daemon.process.pid}")
        main.press("q")
        plain.press("C-c")
        main.shows("status 0, tty 0")
        assert "q detach" not in main.screen()
        plain.shows("status 130, tty 0")
        assert daemon.search("one").state != "paused"


@needs_tmux
def test_run_shows_the_console_and_gives_the_terminal_back_on_ctrl_c(tmp_path, window):
    run = window("run", "run", scripted(tmp_path, "one"), "--state", tmp_path / "state")
    run.shows("^one +running.*unstreamlined.*Race")
    run.press("C-c")
    run.shows("again to resume.*status 130, tty 0")
    assert "Race" not in run.screen()
