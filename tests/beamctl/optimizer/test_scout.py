"""The second search, which a large array's cold start runs on another core."""

import threading

import beamctl
from beamctl.optimizer.pattern import scout
from beamctl.optimizer.pattern.selection import Selection


def test_a_cold_start_takes_the_scouts_mask_when_its_own_search_gets_nowhere(monkeypatch):
    search, scouted = Selection.search, threading.Event()

    def only_the_scout_has_time(selection, new_goal, until_s):
        if threading.current_thread().name != "scout":
            assert scout._cores() == 1 or scouted.wait(30)
            return search(selection, new_goal, 0.0)
        search(selection, new_goal, 0.3)
        scouted.set()

    def cost(cores):
        monkeypatch.setattr(scout, "_cores", lambda: cores)
        return beamctl.design(40, 20, [-40, 5, 30], budget_ms=20_000).cost

    monkeypatch.setattr(Selection, "search", only_the_scout_has_time)
    monkeypatch.setattr(scout, "_WAIT_SHARE", 0.9)
    alone = cost(cores=1)
    assert not scouted.is_set()
    assert cost(cores=2) < 0.8 * alone
