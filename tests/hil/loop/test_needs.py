from beamctl_hil.estimation import Peak
from beamctl_hil.loop.needs import Needs
from beamctl_hil.scenario.model import Tracking
from beamctl_hil.tracking.interface import Track


def test_a_faint_new_track_leaves_power_to_search_for_longer_than_a_strong_one():
    needs = Needs(Tracking(need_snr_db=40, hold_snr_db=16, search_snr_db=23))
    tracks = [Track(name, at, 0, 0.3) for name, at in (("faint", -20), ("strong", 30), ("lost", 0))]
    peaks = [Peak(30.2, 0.3, 10.0, None), Peak(-20.1, 0.3, 1.0, None)]
    asked = []
    for _ in range(21):
        needs.update(tracks, peaks, even_snr=10)
        asked.append([needs.need_db(track) for track in tracks])
    assert asked[0] == asked[18] == [16 - 10, 40 - 30, None]
    assert asked[20] == [40 - 10, 40 - 30, None]
    needs.update(tracks[:2], peaks, even_snr=10)
    assert needs.need_db(tracks[0]) == 16 - 10


def test_a_new_peak_is_confirmed_by_a_beam_only_among_faint_tracks():
    for even_snr, need_db in ((10, 6), (100, None)):
        needs, new = Needs(Tracking(hold_snr_db=16)), Peak(40, 0.5, 3.0, None)
        needs.update([Track("a", -20, 0, 0.3)], [Peak(-20.1, 0.3, 1.0, None), new], even_snr)
        assert (needs.cues, needs.cue_need_db()) == ([new], need_db)
