"""The bench's own yardsticks, against closed forms and figures from another solver."""

import numpy as np
import pytest

from beamctl import QuietSector
from beamctl_hil.bench import best, radiated
from beamctl_hil.bench.peers import GainProgram
from beamctl_hil.scene import Scene

LINE = Scene(15, 10, (20.5, 54.1), 2, objective="gain")
GRID = Scene(16, 10, (-16.1, 19.0), 2, objective="gain", rows=4, elevations_deg=(8.2, -19.0))


def test_a_steered_beam_has_the_gain_and_the_sidelobes_of_the_textbook():
    scene = Scene(10, 10, (0.0,), 2)
    edge = np.pi / 2 * np.sin(np.radians(1))
    expected_db = 10 * np.log10((np.sin(10 * edge) / np.sin(edge)) ** 2 / 10)
    assert radiated.weakest_on_air_db(scene, np.ones((10, 1))) == pytest.approx(expected_db)
    first_lobe_db = radiated.sector_db(scene, QuietSector(12, 23), np.ones((10, 1)))
    assert first_lobe_db == pytest.approx(10 - 12.97, abs=0.02)
    barker = np.outer(np.ones(10), [1, 1, 1, 1, 1, -1, -1, 1, 1, -1, 1, -1, 1])
    assert radiated.range_sidelobe_db(scene, barker) == pytest.approx(-20 * np.log10(13))


def test_the_sdp_reaches_the_known_gain_and_pays_for_a_sector():
    mask = [int(bit) for bit in "110011101110011"]
    free = GainProgram(LINE, mask).solve("CLARABEL").cost
    assert -10 * np.log10(free) == pytest.approx(8.565, abs=0.01)
    assert GainProgram(LINE, mask, QuietSector(35, 45, max_db=-25)).solve("CLARABEL").cost > free


@pytest.mark.parametrize(("scene", "known_db"), [(LINE, 8.565), (GRID, 8.568)])
def test_both_references_reach_the_best_known(scene, known_db):
    assert best._reweighted_db(scene) == pytest.approx(known_db, abs=0.1)
    assert best.best_known_db(scene) == pytest.approx(known_db, abs=0.05)
