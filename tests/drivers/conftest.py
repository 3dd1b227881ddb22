from pathlib import Path

import pytest

from support.frontends import FIRMWARE, compile_firmware


@pytest.fixture(scope="session")
def example_board(tmp_path_factory):
    return compile_firmware(FIRMWARE / "example_board.c", tmp_path_factory.mktemp("firmware"))


@pytest.fixture(scope="session")
def replay_board(tmp_path_factory):
    source = Path(__file__).with_name("replay_board.c")
    return compile_firmware(source, tmp_path_factory.mktemp("firmware"))
