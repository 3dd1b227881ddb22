"""`python echo.py INPUT OUTPUT SIZE BUSY_S`: answer each message with SIZE bytes, on bare pyzmq."""

import sys
import time

import zmq

if __name__ == "__main__":
    context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
    inlet, outlet = context.socket(zmq.SUB), context.socket(zmq.PUB)
    inlet.subscribe(b"")
    inlet.bind(sys.argv[1])
    outlet.bind(sys.argv[2])
    answer, busy_s = [b"design", bytes(int(sys.argv[3]))], float(sys.argv[4])
    while inlet.recv_multipart():
        done_s = time.perf_counter() + busy_s
        while time.perf_counter() < done_s:
            pass
        outlet.send_multipart(answer)
