"""A board written from the serial protocol's page alone. It prints each design that it latches.

It has 8 elements, 6 RF chains and 6 phase bits. Its first line is the name of its port.
"""

import json
import os
import struct
import tty
import zlib

HELLO, HEARTBEAT, MUTE, STAGE, LATCH = range(1, 6)
OK, GAP, BOOTED = range(3)
IDENTITY = struct.pack("<HHBBIH", 8, 6, 6, 0, 4096, 64)


def frames(line):
    waiting = b""
    while True:
        *whole, waiting = (waiting + os.read(line, 4096)).split(b"\xc0")
        for frame in filter(None, whole):
            frame = frame.replace(b"\xdb\xdc", b"\xc0").replace(b"\xdb\xdd", b"\xdb")
            assert frame[0] == 1
            assert struct.pack("<I", zlib.crc32(frame[:-4])) == frame[-4:]
            yield frame[1], frame[2:4], frame[4:-4]


def write(line, frame):
    frame += struct.pack("<I", zlib.crc32(frame))
    escaped = frame.replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc")
    os.write(line, b"\xc0" + escaped + b"\xc0")


def unpack(image):
    seq, length, power, bitmap = struct.unpack_from("<IHfB", image)
    mask, body = [bitmap >> m & 1 for m in range(8)], int.from_bytes(image[11:], "little")
    codes = [body >> 6 * at & 63 for at in range(sum(mask) * length)]
    return {"seq": seq, "power": power, "mask": mask, "codes": codes}


def serve(line):
    session, on_air, transfer, staged = False, 0, 0, b""
    for kind, seq, payload in frames(line):
        status = OK
        if kind in (HELLO, MUTE):
            session, on_air, staged = session or kind == HELLO, 0, b""
        elif not session:
            status = BOOTED
        elif kind == STAGE:
            number, offset = struct.unpack_from("<HI", payload)
            transfer, staged = number, staged if number == transfer else b""
            if offset > len(staged):
                status = GAP
            else:
                staged += payload[6 + len(staged) - offset :]
        elif kind == LATCH and (asked := struct.unpack("<HII", payload))[0] != on_air:
            if asked == (transfer, len(staged), zlib.crc32(staged)):
                print(json.dumps(unpack(staged)), flush=True)
                on_air, staged = transfer, b""
            else:
                status = GAP
        state = struct.pack("<BHI", status, on_air, len(staged))
        write(line, bytes([1, kind | 0x80]) + seq + state + IDENTITY * (kind == HELLO) + b"\0")


line, port = os.openpty()
tty.setraw(port)
print(os.ttyname(port), flush=True)
serve(line)
