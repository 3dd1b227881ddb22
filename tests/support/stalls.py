"""Hold up a solve, by the clock that counts work."""


def stall_before(monkeypatch, engine, stage):
    """The clock counts work, and jumps by a second as the engine enters this stage."""
    run = getattr(engine.searcher, stage)

    def stalled(*arguments):
        engine.timer.clock.now_s += 1
        return run(*arguments)

    monkeypatch.setattr(engine.searcher, stage, stalled)
