import json
import os

import pytest
import structlog

from beamctl.runtime.logs import logging_to_stderr, trouble
from beamctl.settings import load_settings


@pytest.mark.parametrize(("inode_step", "prefixes"), [(0, ["<6>", "<4>", "<3>"]), (1, [""] * 3)])
def test_lines_carry_a_priority_only_for_journald(capfd, monkeypatch, inode_step, prefixes):
    stream = os.fstat(2)
    monkeypatch.setenv("JOURNAL_STREAM", f"{stream.st_dev}:{stream.st_ino + inode_step}")
    with logging_to_stderr(load_settings().log):
        log = structlog.get_logger()
        for write in (log.info, log.warning, log.error):
            write("event")
    structlog.reset_defaults()
    lines = [line.partition("{") for line in capfd.readouterr().err.splitlines()]
    assert [line[0] for line in lines] == prefixes
    assert [json.loads("{" + line[2])["level"] for line in lines] == ["info", "warning", "error"]


def test_a_log_that_nobody_reads_is_a_warning(capfd):
    reader, writer = os.pipe()
    saved = os.dup(2)
    os.dup2(writer, 2)
    try:
        with logging_to_stderr(load_settings().log):
            assert trouble() is None
            for _ in range(1200):
                structlog.get_logger().info("x" * 1000)
            assert "losing lines" in trouble()
            os.close(reader)
    finally:
        os.dup2(saved, 2)
        os.close(saved)
        os.close(writer)
        structlog.reset_defaults()
