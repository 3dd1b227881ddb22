"""The `design` message."""

import struct

import msgpack

from beamctl.control.jobs import Outcome
from beamctl.protocol.wire import VERSION, Message, array_map

_FLOAT = struct.Struct(">d")


def design_message(outcome: Outcome, solve_ms: float) -> Message:
    job, solution = outcome.job, outcome.solution
    return {
        "v": VERSION,
        "seq": outcome.seq,
        "doa_seq": job.answers.seq if job.answers else None,
        "doa_source": job.answers.source if job.answers else None,
        "doa_sender": job.answers.sender if job.answers else None,
        "mode": job.mode,
        "muted_reason": job.muted_reason,
        "targets": [
            {**aim._asdict(), "gain_db": gain_db}
            for aim, gain_db in zip(job.aims, solution.gain_db, strict=True)
        ],
        "mask": solution.mask.tolist(),
        "covariance": solution.covariance,
        "waveform": {"phase_bits": job.options.phase_bits, "codes": solution.codes},
        "alpha": solution.alpha,
        "cost": solution.cost,
        "waveform_cost": solution.waveform_cost,
        "lower_bound": solution.lower_bound,
        "warnings": [*job.warnings, *solution.warnings],
        "stop": solution.stop,
        "solve_ms": solve_ms,  # Last, for `stamp`.
    }


class DesignEncoder:
    """Encodes a design in two steps, so that its `solve_ms` can include the encoding."""

    def __init__(self) -> None:
        self._pack = msgpack.Packer(default=array_map).pack

    def encode(self, message: Message) -> bytearray:
        return bytearray(self._pack(message))

    @staticmethod
    def stamp(encoded: bytearray, solve_ms: float) -> None:
        _FLOAT.pack_into(encoded, len(encoded) - _FLOAT.size, solve_ms)
