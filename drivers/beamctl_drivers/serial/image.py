"""A design as the device stores it: a header, the mask, then the codes or the covariance."""

import struct

import numpy as np

from beamctl.frontend.interface import Requirements, Transmission
from beamctl_drivers.serial.messages import bitmap_bytes

HEADER = struct.Struct("<IHf")  # the design's seq, code length, power


def image_bytes(asked: Requirements, as_covariance: bool) -> int:
    body = asked.covariance_bytes if as_covariance else asked.code_bytes
    return HEADER.size + bitmap_bytes(asked.elements) + body


def pack_image(design: Transmission, as_covariance: bool) -> bytes:
    """Only the elements that are on have a row. Bits are packed least significant first."""
    on = design.mask != 0
    if as_covariance:
        upper = np.triu(on[:, None] & on)
        length, body = 0, design.covariance[upper].astype("<c8").tobytes()
    else:
        octets = design.codes[on].astype("<u2", order="C").view(np.uint8).reshape(-1, 2)
        bits = np.unpackbits(octets, axis=1, count=design.phase_bits, bitorder="little")
        length, body = design.codes.shape[1], np.packbits(bits, bitorder="little").tobytes()
    header = HEADER.pack(design.seq % 2**32, length, design.power)
    return b"".join((header, np.packbits(on, bitorder="little").tobytes(), body))
