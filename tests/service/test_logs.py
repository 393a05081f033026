import json

import pytest
import structlog

from streamd.service import logs

log = structlog.get_logger()


@pytest.fixture(autouse=True)
def unconfigured():
    yield
    structlog.reset_defaults()


def test_off_a_terminal_a_service_logs_one_json_object_a_line(capsys):
    logs.configure("auto")
    log.warning("two\nlines", search="a", runs=3)
    [line] = capsys.readouterr().err.splitlines()
    event = json.loads(line)
    assert (event["event"], event["level"], event["runs"]) == ("two\nlines", "warning", 3)


def test_a_readable_line_spells_out_control_characters(capsys):
    logs.configure("text")
    log.info("red \x1b[31m", search="a", file="x\ny")
    assert capsys.readouterr().err.endswith(" info    [a] red \\x1b[31m  file=x\\ny\n")
    assert logs.recent()[-1].search == "a"


def test_while_the_console_shows_only_warnings_are_kept_for_afterwards(capsys):
    logs.configure("text")
    with logs.held_back():
        log.debug("hidden")
        log.info("routine")
        log.warning("notable")
        assert capsys.readouterr().err == ""
    assert capsys.readouterr().err.split()[1:] == ["warning", "notable"]
    assert [notice.text for notice in logs.recent()[-2:]] == ["routine", "notable"]
