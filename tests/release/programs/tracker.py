"""A tracker with pyzmq and msgpack alone. It prints the last message of each topic, less arrays."""

import json
import sys

import msgpack
import zmq

context = zmq.Context()
context.linger, context.rcvtimeo = 0, 30_000
updates, output, control = (context.socket(kind) for kind in (zmq.XPUB, zmq.SUB, zmq.REQ))
for socket, endpoint in zip((updates, output, control), sys.argv[1:], strict=True):
    socket.connect(endpoint)
output.subscribe(b"")
updates.recv()
output.recv_multipart()
last = {}


def send(socket, topic, **body):
    socket.send_multipart([topic.encode(), msgpack.packb({"v": 1, **body})])


def receive(socket, wanted, **expected):
    while True:
        topic, body = socket.recv_multipart()
        message = last[topic.decode()] = msgpack.unpackb(body)
        if topic.decode() == wanted and expected.items() <= message.items():
            return message


send(updates, "attitude", yaw_deg=10.0, yaw_rate_deg_s=0.0, age_s=0.0, time_s=None)
send(updates, "doa", targets=[{"azimuth_deg": "north"}])
receive(output, "reject")
for seq in range(3):
    whole = {"id": 7, "width_deg": 25, "weight": 2, "sigma_deg": 1, "rate_deg_s": 0}
    targets = [{"id": "a", "azimuth_deg": 320.0 + seq}, {"azimuth_deg": 25, **whole}]
    send(updates, "doa", seq=seq, source="raw", age_s=0.01, targets=targets, unknown="ignored")
    receive(output, "design", doa_seq=seq, doa_source="raw")
send(control, "command", command="status")
last["status"] = receive(control, "reply", ok=True)["status"]
send(control, "command", command="set", changes={"design.budget_ms": 12})
receive(control, "reply", ok=True)
print(json.dumps(last, default=len))
