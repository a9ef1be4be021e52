"""Devices, streams and events.

Work is put off until something waits for it. That is the latest that a device may do it, so a missing wait
gives a wrong result here every time.
"""

import itertools
import os
import threading
from collections import deque
from dataclasses import dataclass, field

_lock = threading.RLock()
_unfinished = {}  # the streams that hold work, in a set that keeps its order
_by_pointer = {}
_pointers = itertools.count(0x1000)


@dataclass
class Machine:
    """What a test can set, and what it can see afterwards."""

    device_count: int = 1
    memory_limit: int | None = None  # bytes
    launches: list = field(default_factory=list)  # each a kernel's name and a Stream
    uploads: list = field(default_factory=list)  # bytes of each copy
    downloads: list = field(default_factory=list)
    process: int = field(default_factory=os.getpid)


machine = Machine()


class CUDARuntimeError(RuntimeError):
    pass


class _Current(threading.local):
    def __init__(self):
        self.devices = [0]
        self.streams = {}


_current = _Current()


def current_device():
    if os.getpid() != machine.process:
        raise CUDARuntimeError("cudaErrorInitializationError: initialization error")
    return _current.devices[-1]


def _stream_stack(device):
    return _current.streams.setdefault(device, [Stream.null])


def get_current_stream(device_id=-1):
    return _stream_stack(current_device() if device_id == -1 else device_id)[-1]


def stream_at(pointer):
    """DLPack calls the default stream 1 or None."""
    return _by_pointer.get(pointer, Stream.null)


def synchronize_all():
    with _lock:
        while _unfinished:
            next(iter(_unfinished)).synchronize()


class Device:
    def __init__(self, device=None):
        self.id = current_device() if device is None else int(device)

    def __int__(self):
        return self.id

    def __eq__(self, other):
        return isinstance(other, Device) and self.id == other.id

    def __enter__(self):
        if not 0 <= self.id < machine.device_count:
            raise CUDARuntimeError("cudaErrorInvalidDevice: invalid device ordinal")
        _current.devices.append(self.id)
        return self

    def __exit__(self, *_):
        _current.devices.pop()

    def use(self):
        with self:
            _current.devices[-2] = self.id
        return self

    def synchronize(self):
        synchronize_all()


class Stream:
    def __init__(self, null=False, non_blocking=False):
        self.ptr = 0 if null else next(_pointers)
        self.device_id = -1 if null else current_device()
        self.is_non_blocking = non_blocking
        self._work = deque()
        self._finished = self._submitted = 0
        _by_pointer[self.ptr] = self

    def __enter__(self):
        self._check_device()
        _stream_stack(current_device()).append(self)
        return self

    def __exit__(self, *_):
        _stream_stack(current_device()).pop()

    def _check_device(self):
        if self.device_id not in (-1, current_device()):
            raise CUDARuntimeError(f"this stream is on device {self.device_id}, not on the current one")

    def _run_to(self, mark):
        with _lock:
            while self._finished < mark:
                earlier, work = self._work.popleft()
                self._finished += 1
                if not self._work:
                    del _unfinished[self]
                for stream, its_mark in earlier:
                    stream._run_to(its_mark)
                work()

    def submit(self, work):
        """Queue a function. The default stream and the blocking ones wait for each other."""
        with _lock:
            if self is Stream.null:
                others = [stream for stream in list(_unfinished) if stream.ptr and not stream.is_non_blocking]
            else:
                others = [] if self.is_non_blocking else [Stream.null]
            self._work.append(([(stream, stream._submitted) for stream in others], work))
            self._submitted += 1
            _unfinished[self] = None

    def synchronize(self):
        self.record().synchronize()

    def record(self, event=None):
        event = event or Event()
        event.record(self)
        return event

    def wait_event(self, event):
        stream, mark = event._place
        self.submit(lambda: stream._run_to(mark))


Stream.null = Stream(null=True)


class Event:
    def __init__(self, block=False, disable_timing=False):
        self._place = Stream.null, 0

    def record(self, stream=None):
        stream = stream or get_current_stream()
        with _lock:
            stream.submit(lambda: None)
            self._place = stream, stream._submitted

    def synchronize(self):
        stream, mark = self._place
        stream._run_to(mark)
