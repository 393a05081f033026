import math
import sqlite3
from contextlib import closing
from dataclasses import dataclass

import anyio
import pytest

from streamd.errors import InputError
from streamd.essence.source import Source
from streamd.journal import schema
from streamd.journal.journal import open_journal
from streamd.journal.reader import JournalReader, searches
from streamd.journal.records import SPEC, Origin, Split, StoredInstance, Tally, Topic
from streamd.runs.record import Pair, Run, RunKey, Status
from streamd.streamliners.candidate import Streamliner
from tests.runs.tasks import until

pytestmark = pytest.mark.anyio

PAIR = Pair(("x.even", "y.odd"), "compact", "cpsat")


@dataclass(frozen=True)
class Decision:
    pair: Pair
    times: dict[int, float]


DECISIONS = Topic("test.decision", Decision)


def run(instance="a", status=Status.SAT, cpu_s=2.0, pair=PAIR):
    return Run(RunKey(pair, instance, 7), status, cpu_s, math.inf, 0.75, 0.5, 3.0, "why")


def execute(path, sql):
    with closing(sqlite3.connect(path)) as database:
        return database.execute(sql).fetchall()


async def test_everything_written_is_there_after_reopening(tmp_path):
    folder = tmp_path / "it's 100% odd?#"
    spec = Source("s.essence", "find x : bool $ '); DROP TABLE runs; --")
    instance = StoredInstance(
        "a", Source("a.param", "letting n be 1"), Split.TEST, Origin.GENERATED
    )
    streamliner = Streamliner("x.even", "x % 2 = 0", "x", ("parity",))
    decision = Decision(PAIR, {1: 0.1, 2: math.inf})
    runs = [run(), run(pair=Pair((), "compact", "cpsat"))]
    async with open_journal(folder) as journal:
        await journal.put(SPEC, spec)
        await journal.add_instances([instance])
        await journal.add_streamliners([streamliner])
        await journal.set_features("a", {"n": 1.5})
        await journal.append(DECISIONS, decision)
        await journal.add_runs(*runs)
        await journal.set_spent(12.5)
    assert searches(tmp_path) == [folder.name]
    with JournalReader(folder) as reader:
        assert reader.spec() == spec
        assert reader.instances() == [instance]
        assert reader.streamliners() == {"x.even": streamliner}
        assert reader.features() == {"a": {"n": 1.5}}
        assert reader.values(DECISIONS) == [decision]
        assert list(reader.runs()) == runs
        assert reader.spent_s() == 12.5


async def test_a_second_run_of_a_key_is_its_result_and_both_are_kept(journal):
    capped, solved = run(status=Status.CAPPED, cpu_s=1.0), run()
    await journal.add_runs(capped, solved, run("b"))
    assert journal.result(solved.key) == journal.results(PAIR)[solved.key] == solved
    assert journal.result(run("c").key) is None
    assert journal.tallies() == {Status.CAPPED: Tally(1, 0.5), Status.SAT: Tally(2, 3.0)}
    assert journal.tallies("pumpkin") == {}


async def test_an_instance_can_change_its_split_but_not_its_text(journal):
    first = StoredInstance("a", Source("a", "1"), Split.SPARE)
    await journal.add_instances([first, StoredInstance("b", Source("b", "2"))])
    await journal.add_instances([StoredInstance("a", Source("a", "other"))])
    await journal.set_splits({"a": Split.TEST})
    assert [each.param for each in journal.instances(Split.TEST)] == [first.param]
    await journal.remove_instances(["b"])
    assert journal.instance("b") is None


async def test_put_logs_only_changes(journal):
    topic = Topic("test.number", int)
    for number in (1, 1, 2, 1):
        await journal.put(topic, number)
    assert journal.values(topic) == [1, 2, 1]


async def test_a_file_name_that_is_not_utf8_can_be_stored(journal):
    await journal.add_instances([StoredInstance("a", Source("caf\udce9/a.param", "1"))])
    assert journal.instance("a").param.text == "1"


async def test_concurrent_writes_are_each_committed_once_and_in_order(journal):
    async with anyio.create_task_group() as group:
        for number in range(50):
            group.start_soon(journal.add_runs, run(str(number)))
    with JournalReader(journal.folder) as reader:
        assert [int(each.key.instance) for each in reader.runs()] == list(range(50))


async def test_a_cancelled_task_still_commits_its_finished_run(journal):
    with anyio.CancelScope() as scope:
        scope.cancel()
        await journal.add_runs(run())
    assert list(journal.runs()) == [run()]


async def test_a_half_read_listing_does_not_hide_later_writes(journal):
    await journal.add_runs(*(run(str(number)) for number in range(1000)))
    listing = journal.runs()
    next(listing)
    await journal.add_runs(run("new"))
    assert journal.result(run("new").key) == run("new")


async def test_a_full_disk_holds_a_write_until_there_is_space(journal, full_disk):
    await journal.add_runs(run("a"))
    async with anyio.create_task_group() as group:
        with full_disk():
            group.start_soon(journal.add_runs, run("b"))
            await until(lambda: journal.blocked)
            assert "space on the disk" in journal.blocked
            await journal.set_spent(1)
            with anyio.move_on_after(0):
                await journal.add_runs(run("cancelled"))
            assert list(journal.runs()) == [run("a")]
    assert journal.blocked is None
    assert list(journal.runs()) == [run("a"), run("b")]
    assert execute(journal.path, "PRAGMA integrity_check") == [("ok",)]


def overwrite_a_page(path):
    with path.open("r+b") as file:
        file.seek(path.stat().st_size - 4096)
        file.write(b"\xff" * 4096)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda path: path.write_text("not a database" * 99), "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:10000]), "damaged"),
        (overwrite_a_page, "damaged"),
        (lambda path: execute(path, "PRAGMA user_version = 999"), "format 999.*upgrade"),
        (lambda path: execute(path, "PRAGMA application_id = 1"), "not a streamd journal"),
    ],
)
async def test_an_unusable_journal_is_refused_untouched(tmp_path, spoil, cause):
    async with open_journal(tmp_path) as journal:
        await journal.add_runs(*(run(str(number)) for number in range(500)))
    spoil(journal.path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match=cause):
        async with open_journal(tmp_path):
            pass
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_reader_creates_no_journal(tmp_path):
    with pytest.raises(InputError, match="no journal"):
        JournalReader(tmp_path)
    assert not any(tmp_path.iterdir())


def test_a_reader_sees_an_older_journal_migrated_and_leaves_the_file_alone(tmp_path):
    (tmp_path / schema.FILE_NAME).touch()  # Format 0, as left by a kill during creation.
    with JournalReader(tmp_path) as reader:
        assert (reader.spec(), list(reader.runs())) == (None, [])
    assert reader.path.read_bytes() == b""


def test_a_failed_migration_leaves_the_last_whole_version(tmp_path):
    steps = ["CREATE TABLE a (x);", "CREATE TABLE b (x); nonsense;"]
    with closing(sqlite3.connect(tmp_path / "db")) as database, pytest.raises(sqlite3.Error):
        schema.migrate(database, steps)
    assert execute(tmp_path / "db", "SELECT name FROM sqlite_master") == [("a",)]
    assert execute(tmp_path / "db", "PRAGMA user_version") == [(1,)]
