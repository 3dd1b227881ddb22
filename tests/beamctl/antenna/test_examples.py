"""The boards' settings in examples/ load, and light a target with all their elements in phase."""

from pathlib import Path

import numpy as np
import pytest

import beamctl
from beamctl.settings.load import load_settings

EXAMPLES = Path(__file__).parents[3] / "examples"
BOARDS = {  # elements, and the width and height in wavelengths
    "adi-cn0566": (8, 3.35, 0),
    "adi-stingray": (32, 3.5, 1.5),
    "ti-awr1843boost": (3, 2, 0.5),
    "ti-cascade": (12, 16, 3),
    "ti-iwr6843aop": (3, 1, 1),
    "ti-iwr6843isk": (3, 2, 0.5),
}


@pytest.mark.parametrize("board", BOARDS)
def test_a_boards_settings_give_its_full_gain(board):
    settings = load_settings(EXAMPLES / f"{board}.toml")
    array = settings.build_array()
    assert (array.elements, *array.spans_wavelengths) == pytest.approx(BOARDS[board], abs=0.01)
    design = beamctl.design(
        active=settings.array.active,
        targets=[beamctl.Target(10, 0.1, elevation_deg=-5)],
        positions_wavelengths=array.positions_wavelengths,
        objective=settings.design.objective,
    )
    assert beamctl.report(design).gain_db == pytest.approx(10 * np.log10(array.elements), abs=0.05)
