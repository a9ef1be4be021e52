"""Compiles GPU source for the host, and runs it in a process of its own under AddressSanitizer."""

import atexit
import contextlib
import fcntl
import hashlib
import os
import re
import struct
import subprocess
import tempfile
from functools import cache
from pathlib import Path

_HERE = Path(__file__).parent
_CACHE = _HERE.parents[1] / "build" / "emulator"
_COMPILER = ("g++", "-std=c++17", "-g1", "-fno-strict-aliasing", "-fno-exceptions", f"-I{_HERE}")
_CHECKS = [f"__asan_{use}{size}" for use in ("load", "store") for size in (1, 2, 4, 8, 16, "N")]
_KERNEL_FLAGS = (
    *("-O1", "-shared", "-fPIC", "-fno-plt", "-fno-gnu-unique", "-fno-threadsafe-statics", "-Wl,-Bsymbolic"),
    *("-include", "device.h", "-fsanitize=address,alignment,bounds", "-fno-sanitize-recover=all"),
    "--param=asan-instrumentation-with-call-threshold=0",
    *(f"-Wl,--wrap={check}" for check in _CHECKS),
)
# The runner is not instrumented itself: the sanitizer's library has only to be loaded first.
_RUNNER_FLAGS = ("-O2", "-rdynamic", "-fcf-protection=none", "-Wl,--no-as-needed", "-lasan")
_SANITIZER = (
    "detect_leaks=0:detect_stack_use_after_return=0:redzone=2048:quarantine_size_mb=16:print_legend=0"
)


class CompileError(Exception):
    pass


class KernelError(RuntimeError):
    """A fault on the device."""


def _build(source, flags):
    """The compiled file. Test processes share the cache, and wait for each other's work."""
    headers = [path.read_text() for path in sorted(_HERE.glob("*.h"))]
    path = _CACHE / hashlib.sha256(repr((source, headers, _COMPILER, flags)).encode()).hexdigest()[:16]
    _CACHE.mkdir(parents=True, exist_ok=True)
    with path.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not path.exists():
            text, draft = path.with_suffix(".cpp"), path.with_suffix(".draft")
            text.write_text(source)
            done = subprocess.run([*_COMPILER, text, *flags, "-o", draft], capture_output=True, text=True)
            if done.returncode:
                raise CompileError(done.stderr)
            draft.replace(path)
    return path


def _shared_variables(match):
    layout, declaration = f"Shared{match.start()}", match[1]
    declarators = re.sub(r"\[[^]]*\]|<[^>]*>", "", declaration).split(",")
    names = [re.findall(r"\w+", declarator)[-1] for declarator in declarators]
    return f"struct {layout} {{{declaration};}};" + "".join(f" SHARED({layout}, {name})" for name in names)


@cache
def library(source):
    """The kernels in `source`, compiled."""
    # Macros go first, since a kernel may spell `__shared__` through one.
    expand = [_COMPILER[0], "-xc++", "-E", "-P", "-undef", "-D__CUDACC__", "-"]
    source = subprocess.run(expand, input=source, stdout=subprocess.PIPE, text=True, check=True).stdout
    kernels = re.findall(r"__global__ void (?:__launch_bounds__\(.*?\) )?(\w+)", source)
    source = re.sub(r"__shared__([^;]*);", _shared_variables, source)
    return _build(source + "".join(f"\nENTRY({kernel})" for kernel in kernels), _KERNEL_FLAGS)


def _numbers(*values):
    return struct.pack(f"{len(values)}Q", *values)


def _blob(data):
    return _numbers(len(data)) + bytes(data)


class _Process:
    def __init__(self):
        self.report = tempfile.TemporaryFile()  # noqa: SIM115
        self.child = subprocess.Popen(
            _build((_HERE / "runner.cpp").read_text(), _RUNNER_FLAGS),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self.report,
            env={**os.environ, "ASAN_OPTIONS": _SANITIZER, "UBSAN_OPTIONS": "print_stacktrace=1"},
        )
        atexit.register(self.close)

    def exchange(self, request, allocations):
        """Whether the launch ran to its end."""
        with contextlib.suppress(BrokenPipeError):
            self.child.stdin.writelines(request)
            self.child.stdin.flush()
        for allocation in allocations:
            self.child.stdout.readinto(allocation)
        return self.child.stdout.read(1) == b"."

    def close(self):
        """End the process, and return what it reported."""
        atexit.unregister(self.close)
        self.child.kill()
        with self.report, contextlib.suppress(BrokenPipeError), self.child:
            self.report.seek(0)
            report = self.report.read().decode(errors="replace")
        return report.split("Shadow bytes")[0]


_process = cache(_Process)


def launch(compiled, kernel, grid, block, arguments, allocations):
    """Run a kernel on `allocations`, which are arrays of bytes and are updated.

    An argument is its NumPy kind, its bytes and its pointers: each a word of it, an allocation and an offset.
    """
    request = [_blob(bytes(compiled) + b"\0"), _blob(f"entry_{kernel}\0".encode())]
    request += [_numbers(*grid, *block, len(allocations)), *map(_blob, allocations), _numbers(len(arguments))]
    for kind, data, pointers in arguments:
        request += [_numbers(ord(kind)), _blob(data), _numbers(len(pointers))]
        request += [_numbers(*pointer) for pointer in pointers]
    process, finished = _process(), False
    try:
        finished = process.exchange(request, allocations)
    finally:
        if not finished:
            _process.cache_clear()
            report = process.close()
    if not finished:
        raise KernelError(f"kernel {kernel}: {report}")
