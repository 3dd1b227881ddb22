"""Pattern files give the field that they were written from, or say what is wrong with them."""

import subprocess

import numpy as np
import pytest

from beamctl import InputError
from beamctl.antenna.build import build_array
from support.patterns import far_field, write_csv, write_ffd, write_ffs

LINE = build_array(8).xy
GRID = build_array(6, rows=2).xy
EVERY_5 = np.arange(-90, 91, 5)
AZIMUTH, ELEVATION = np.random.default_rng(0).uniform(-80, 80, (2, 50))


@pytest.mark.parametrize("origin", [(0, 0), (1.75, 0), (-3, 0)])
def test_steering_is_the_conjugate_field_between_the_samples(tmp_path, origin):
    path = write_csv(tmp_path / "a.csv", LINE - origin, EVERY_5)
    steering = build_array(8, pattern_file=path).steering(AZIMUTH)
    assert steering == pytest.approx(far_field(LINE - origin, AZIMUTH).conj(), abs=2e-3)


def test_a_step_over_which_the_positions_phase_wraps_is_fine(tmp_path):
    xy = build_array(40).xy
    path = write_csv(tmp_path / "a.csv", xy, EVERY_5)
    steering = build_array(40, pattern_file=path).steering(AZIMUTH)
    assert steering == pytest.approx(far_field(xy, AZIMUTH).conj(), abs=2e-3)


def test_a_turntables_angles_and_numbers_from_one_are_read(tmp_path):
    path = write_csv(tmp_path / "a.csv", LINE, np.arange(0, 361, 5), first=1)
    array = build_array(8, pattern_file=path)
    assert array.steering(AZIMUTH) == pytest.approx(far_field(LINE, AZIMUTH).conj(), abs=2e-3)
    assert array.steering(30, 60) == pytest.approx(array.steering(np.degrees(np.arcsin(0.25))))


def test_a_planar_csv_and_each_form_of_npz_agree(tmp_path):
    every_10 = EVERY_5[::2]
    write_csv(tmp_path / "a.csv", GRID, every_10, every_10)
    field = far_field(GRID, *np.meshgrid(every_10, every_10, indexing="ij"))
    axes = {"azimuth_deg": every_10, "elevation_deg": every_10}
    np.savez(tmp_path / "b.npz", field=field, **axes)
    np.savez(
        tmp_path / "c.npz",
        gain_db=20 * np.log10(abs(field)),
        phase_deg=np.angle(field, True),
        **axes,
    )
    columns = np.genfromtxt(tmp_path / "a.csv", delimiter=",", names=True)
    np.savez(tmp_path / "d.npz", **{name: columns[name] for name in columns.dtype.names})
    for name in ("a.csv", "b.npz", "c.npz", "d.npz"):
        steering = build_array(6, rows=2, pattern_file=tmp_path / name).steering(AZIMUTH, ELEVATION)
        assert steering == pytest.approx(far_field(GRID, AZIMUTH, ELEVATION).conj(), abs=2e-3)


def test_a_changed_file_is_read_again(tmp_path):
    path = write_csv(tmp_path / "a.csv", LINE, EVERY_5)
    first = build_array(8, pattern_file=path)
    assert build_array(8, pattern_file=path) is first
    write_csv(path, LINE, EVERY_5[::2])
    assert build_array(8, pattern_file=path) != first


@pytest.mark.parametrize("own_centre", [False, True])
@pytest.mark.parametrize(("suffix", "write"), [("ffd", write_ffd), ("ffs", write_ffs)])
def test_a_solvers_files_give_realised_gain_in_the_arrays_frame(
    tmp_path, suffix, write, own_centre
):
    for m, (x, y) in enumerate(0 * GRID if own_centre else GRID, 1):
        write(tmp_path / f"port{m}.{suffix}", x, y)
    arguments = {"rows": 2, "pattern_file": tmp_path / f"port{{element}}.{suffix}"}
    ideal = build_array(6, rows=2).steering(AZIMUTH, ELEVATION)
    dipole = np.sqrt(1.5) * np.cos(np.radians(ELEVATION)) * ideal
    vertical = build_array(6, polarisation="vertical", **arguments)
    assert vertical.steering(AZIMUTH, ELEVATION) == pytest.approx(dipole, abs=1e-3)
    with pytest.raises(InputError, match=r"0% of its power.*is it vertical"):
        build_array(6, polarisation="horizontal", **arguments)
    with pytest.raises(InputError, match="set polarisation"):
        build_array(6, **arguments)
    with pytest.raises(InputError, match=r"misses elements: there is no port7"):
        build_array(8, polarisation="vertical", **arguments)


def test_a_board_on_its_side_needs_its_axes_and_several_frequencies_the_carrier(tmp_path):
    paths = [tmp_path / f"{m}.ffd" for m in range(4)]
    for m, path in enumerate(paths):
        write_ffd(path, 0, m / 2, frequencies=(9e9, 1e10))
    arguments = {"pattern_file": paths, "polarisation": "horizontal"}
    array = build_array(4, pattern_axes="+z+x", carrier_hz=1e10, **arguments)
    assert abs(array.steering(60)) ** 2 == pytest.approx(2 * 1.5 / 4, rel=1e-3)
    with pytest.raises(InputError, match=r"do not match.*pattern_axes"):
        build_array(4, carrier_hz=1e10, **arguments)
    with pytest.raises(InputError, match="choose one with carrier_hz"):
        build_array(4, **arguments)
    with pytest.raises(InputError, match="but carrier_hz is"):
        build_array(4, carrier_hz=24e9, **arguments)


def test_the_sense_of_circular_polarisation_is_nec2cs(tmp_path):
    wires = [
        f"GW {2 * m + 1} 9 0 {m} -0.2 0 {m} 0.2 0.001\n"
        f"GW {2 * m + 2} 9 0.25 {m - 0.2} 0 0.25 {m + 0.2} 0 0.001"
        for m in range(2)
    ]
    # A line of no length feeds each second dipole, which stands a quarter wave ahead, in phase.
    lines = [f"TL {2 * m + 1} 5 {2 * m + 2} 5 50 0.0001" for m in range(2)]
    runs = [f"EX 0 {2 * m + 1} 5 0 2 1\nRP 0 1 91 1000 90 -90 0 2 10.3" for m in range(2)]
    (tmp_path / "a.in").write_text(
        "\n".join(["CE", *wires, "GE 0", *lines, "FR 0 1 0 0 299.8 0", *runs, "EN\n"])
    )
    subprocess.run(["nec2c", "-ia.in", "-oa.out"], cwd=tmp_path, check=True)
    rows = [line.split() for line in (tmp_path / "a.out").read_text().splitlines()]
    sense = next(row[7] for row in rows if row[:2] == ["90.00", "0.00"])
    right, wrong = {"RIGHT": ("rhcp", "lhcp"), "LEFT": ("lhcp", "rhcp")}[sense]
    arguments = {"spacing_wavelengths": 1, "pattern_file": tmp_path / "a.out"}
    assert abs(build_array(2, polarisation=right, **arguments).steering(0)).min() > 0.3
    with pytest.raises(InputError, match=f"is it {right}"):
        build_array(2, polarisation=wrong, **arguments)


@pytest.mark.parametrize(
    ("xy", "azimuths", "message"),
    [
        (LINE, EVERY_5[::6], "too coarse: it steps from -90° to -60°"),
        (LINE, EVERY_5[6:-6], "does not cover the field of view.*-60° to 60°"),
        (LINE, np.radians(EVERY_5), "does not cover the field of view"),
        (LINE[:6], EVERY_5, "no row for element 6 and 1 more"),
        (build_array(10).xy, EVERY_5, "from 0 to 7, not 8"),
        (0 * LINE, EVERY_5, "do not match the positions: they hold no position"),
        (-LINE, EVERY_5, "set mirrored"),
        (1.6 * LINE, EVERY_5, "Check the spacing"),
        (LINE, np.r_[EVERY_5, 5], "azimuth 5°, elevation 0° more than once"),
    ],
)
def test_a_file_that_cannot_serve_says_why(tmp_path, xy, azimuths, message):
    with pytest.raises(InputError, match=message):
        build_array(8, pattern_file=write_csv(tmp_path / "a.csv", xy, azimuths))


def test_a_planar_array_needs_elevations_and_its_own_order(tmp_path):
    every_15 = EVERY_5[::3]
    with pytest.raises(InputError, match=r"does not cover.*elevation, for a planar array"):
        build_array(6, rows=2, pattern_file=write_csv(tmp_path / "a.csv", GRID, EVERY_5))
    path = write_csv(tmp_path / "b.csv", GRID * [1, -1], every_15, every_15)
    with pytest.raises(InputError, match="rows count from the bottom"):
        build_array(6, rows=2, pattern_file=path)


def test_damaged_files_are_refused(tmp_path):
    write_ffd(tmp_path / "a.ffd", 0, 0)
    write_ffs(tmp_path / "a.ffs", 0, 0)
    np.savez(tmp_path / "a.npz", field=far_field(LINE[:2], EVERY_5), azimuth_deg=EVERY_5)
    for name in ("a.ffd", "a.ffs", "a.npz"):
        path = tmp_path / name
        files = path if name == "a.npz" else [path, path]
        build_array(2, pattern_file=files, polarisation="vertical")
        whole = path.read_bytes()
        for length in (0, 7, 200, 480, len(whole) // 2, len(whole) - 40):
            path.write_bytes(whole[:length])
            with pytest.raises(InputError, match=name):
                build_array(2, pattern_file=files, polarisation="vertical")
