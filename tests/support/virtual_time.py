"""Runs threaded code on a clock that moves only while every thread waits.

Threads become greenlets, and each way of waiting hands control back to `VirtualTime.run`. So a
run repeats exactly, an hour of silence takes no hour, and a process can be killed between any two
waits. Files, pipes and ZeroMQ's in-process sockets are real.
"""

import inspect
import math
import queue
import select
import sys
import threading
import time
from collections import deque

import zmq
from greenlet import getcurrent, greenlet

# A wait of no length lasts this long, so that a loop that polls cannot stop the clock.
_TICK_S = 1e-4
_select, _zmq_poll = select.select, zmq.zmq_poll


def readable(fds):
    return _select(fds, [], [], 0)[0]


def _replace_defaults(monkeypatch, modules, real, stand_in):
    """In constructors that take a clock."""
    classes = {each for module in modules for each in vars(module).values() if type(each) is type}
    for init in filter(inspect.isfunction, {each.__init__ for each in classes}):
        if any(value is real for value in init.__defaults__ or ()):
            defaults = tuple(stand_in if value is real else value for value in init.__defaults__)
            monkeypatch.setattr(init, "__defaults__", defaults)
        for name, value in (init.__kwdefaults__ or {}).items():
            if value is real:
                monkeypatch.setitem(init.__kwdefaults__, name, stand_in)


class VirtualTime:
    def __init__(self, monkeypatch):
        self.now_s = 1000.0
        self._waits = {}
        self._main = getcurrent()
        clock, threads = self, []

        class Thread:
            ident = _task = None

            def __init__(self, target, args=(), name=None, daemon=None):
                self.name, self._run = name, lambda: target(*args)

            def start(self):
                self._task = clock.spawn(self._run)
                self.ident = id(self._task)
                threads.append(self)

            def is_alive(self):
                return self._task is not None and not self._task.dead

            def join(self, timeout=None):
                clock.wait(lambda: not self.is_alive(), timeout)

        class Queue(deque):
            def __init__(self, maxsize=0):
                super().__init__()

            put = put_nowait = deque.append

            def empty(self):
                return not self

            def get(self):
                clock.wait(self.__len__)
                return self.popleft()

        stand_ins = [
            (time, "monotonic", lambda: self.now_s),
            (time, "sleep", self.sleep),
            (select, "select", self._select),
            (zmq, "zmq_poll", self._zmq_poll),
            (threading, "Thread", Thread),
            (threading, "enumerate", lambda: [thread for thread in threads if thread.is_alive()]),
            (queue, "Queue", Queue),
            (queue, "SimpleQueue", Queue),
        ]
        ours = [module for name, module in sys.modules.items() if name.startswith("beamctl.")]
        _replace_defaults(monkeypatch, ours, time.monotonic, lambda: self.now_s)
        for home, name, stand_in in stand_ins:
            real = getattr(home, name)
            for module in (home, *ours):
                if vars(module).get(name) is real:
                    monkeypatch.setattr(module, name, stand_in)

    def spawn(self, function):
        task = greenlet(function, self._main)
        self._waits[task] = (lambda: True), math.inf
        return task

    def wait(self, condition, timeout_s=None):
        """From a thread: let the others run until `condition()` holds, or the time is up."""
        if getcurrent() is self._main:
            raise RuntimeError("only a spawned task may wait")
        deadline_s = self.now_s + (math.inf if timeout_s is None else max(timeout_s, _TICK_S))
        self._waits[getcurrent()] = condition, deadline_s
        self._main.switch()
        return condition()

    def sleep(self, seconds):
        self.wait(lambda: False, seconds)

    def run(self, seconds, observe):
        """`observe(until_s)` is called whenever nothing will change before `until_s`."""
        end_s = self.now_s + seconds
        while True:
            self._run_all_that_can()
            next_s = min([end_s, *(deadline_s for _, deadline_s in self._waits.values())])
            observe(next_s)
            if self.now_s == end_s:
                return
            self.now_s = next_s

    def kill(self):
        """End every task. Their `finally` blocks do run, so cut them off from the world first."""
        while self._waits:
            task, _ = self._waits.popitem()
            if task:
                task.throw()

    def _run_all_that_can(self):
        for _ in range(1000):
            ran = False
            for task, (condition, deadline_s) in list(self._waits.items()):
                if self.now_s >= deadline_s or condition():
                    del self._waits[task]
                    task.switch()
                    ran = True
            if not ran:
                return
        raise AssertionError("a thread spins without waiting")

    def _select(self, fds, _writable, _broken, timeout_s=None):
        readable(fds)  # A bad descriptor raises here, in its own thread.
        return self.wait(lambda: readable(fds), timeout_s), [], []

    def _zmq_poll(self, sources, timeout=-1):
        return self.wait(lambda: _zmq_poll(sources, 0), None if timeout < 0 else timeout / 1000)
