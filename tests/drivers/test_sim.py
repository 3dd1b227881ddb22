import zmq

from support.frontends import is_design, random_design, started, until


def test_a_bench_injects_faults_through_the_monitor(tmp_path_factory):
    endpoint = f"ipc://{tmp_path_factory.mktemp('sim')}/m"

    def next_event(kind):
        while True:
            until(lambda: bench.poll(0), front_end)
            if (event := bench.recv_json())["event"] == kind:
                return event

    with zmq.Context() as context, context.socket(zmq.PAIR) as bench:
        bench.bind(endpoint)
        with started("sim", {"monitor": endpoint}) as front_end:
            front_end.submit(random_design(1))
            next_event("latched")
            for command in ("fail 3", "fail 4", "repair 3", "fail 15", "unplug", "replug"):
                bench.send_string(command)
            assert "from 0 to 14" in next_event("rejected")["reason"]
            next_event("unplugged")
            assert is_design(next_event("latched"), random_design(1))
            assert front_end.state.failed == (4,)
            assert front_end.state.counters["connections"] == 2
