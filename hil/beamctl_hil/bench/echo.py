"""`python echo.py INPUT OUTPUT SIZE`: answer each message with SIZE bytes, on bare pyzmq."""

import sys

import zmq

if __name__ == "__main__":
    context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
    inlet, outlet = context.socket(zmq.SUB), context.socket(zmq.PUB)
    inlet.subscribe(b"")
    inlet.bind(sys.argv[1])
    outlet.bind(sys.argv[2])
    answer = [b"design", bytes(int(sys.argv[3]))]
    while inlet.recv_multipart():
        outlet.send_multipart(answer)
