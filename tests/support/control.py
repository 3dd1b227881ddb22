"""The controller on an injected clock, with no solver."""

from beamctl.control.controller import Controller
from beamctl.control.jobs import silence
from beamctl.protocol.inbound import Attitude, Sighting, Update
from beamctl.settings import load_settings


class Bench:
    def __init__(self, *settings, latched=None):
        self.controller = Controller(load_settings(None, settings), latched)
        self.first = self.run(0)

    def doa(self, now_s, *targets, **fields):
        sightings = tuple(t if isinstance(t, Sighting) else Sighting(t) for t in targets)
        self.controller.on_doa(Update(sightings, **fields), now_s)
        return self

    def yaw(self, now_s, *values):
        self.controller.on_attitude(Attitude(*values), now_s)
        return self

    def set(self, changes):
        self.controller.apply(self.controller.propose(changes))
        return self

    def run(self, now_s):
        """Every job that is due."""
        jobs = []
        while now_s >= self.controller.due_s and (job := self.controller.take(now_s)):
            self.finish(job, now_s)
            jobs.append(job)
        return jobs

    def finish(self, job, now_s):
        """The first ten elements serve as the mask."""
        waveform = silence(job)
        waveform.mask[:10] = job.goal is not None
        self.controller.finish(job, waveform, None, now_s)

    def one(self, now_s):
        (job,) = self.run(now_s)
        return job


def azimuths(job):
    return [beam.azimuth_deg for beam in job.goal.beams]
