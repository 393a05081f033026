"""What the tests of the daemon and its console share."""

import subprocess

import psutil

from benchmarks.daemon_rig import STREAMD, write_search
from streamd.journal.reader import JournalReader


def streamd(*arguments, status=0, **options):
    done = subprocess.run(
        [*STREAMD, *map(str, arguments)], capture_output=True, text=True, timeout=300, **options
    )
    assert "Traceback" not in done.stderr
    assert done.returncode == status, done.stderr
    return done


def scripted(folder, name, script="sleep 1000"):
    """The config of a search whose solver is this shell script. By default it costs no CPU."""
    solver = f"[[flatzinc]]\nname = 'script'\ncommand = ['sh', '-c', '''{script}''']\n"
    more = f"[search]\nmodels = 1\n{solver}"
    return write_search(folder, name, kinds=3, solver="script", more=more)


def quick(folder, name, more="", **options):
    """The config of a real search that has thousands of short runs ahead of it."""
    more += "\n[search]\nprocedure = 'paper'\n"  # It takes no short cut to an early end.
    return write_search(folder, name, kinds=8, count=40, more=more, **options)


def runs_of(daemon, name):
    with JournalReader(daemon.folder.search(name)) as journal:
        return list(journal.runs())


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
