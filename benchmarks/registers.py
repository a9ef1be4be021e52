"""Compile every kernel with NVRTC, which needs no GPU, and print its registers and shared memory."""

import argparse
import hashlib
import re
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from gpu_tonemap.compute import sources
from gpu_tonemap.compute.cuda import NVRTC_OPTIONS

ARCHITECTURES = ("sm_75", "sm_89", "sm_120")

_CACHE = Path(__file__).parents[1] / "build" / "nvrtc"
# CuPy always adds the first. Without the last, a hit in the driver's cache would leave the log empty.
_OPTIONS = (*NVRTC_OPTIONS, "-ftz=true", "--ptxas-options=-v", "--no-cache")


class CompileError(Exception):
    """Holds the compiler's log."""


class Usage(NamedTuple):
    registers: int  # of one thread
    shared: int  # bytes of one block
    stack: int  # bytes of one thread's local arrays that are not kept in registers
    spilled: int  # bytes stored and loaded for want of registers


def _compile(source: str, options: tuple[str, ...]) -> str:
    from cuda.bindings import nvrtc

    _, program = nvrtc.nvrtcCreateProgram(source.encode(), b"kernel.cu", 0, [], [])
    (status,) = nvrtc.nvrtcCompileProgram(program, len(options), [option.encode() for option in options])
    log = bytearray(nvrtc.nvrtcGetProgramLogSize(program)[1])
    nvrtc.nvrtcGetProgramLog(program, log)
    nvrtc.nvrtcDestroyProgram(program)
    text = log.rstrip(b"\0").decode()
    if status != nvrtc.nvrtcResult.NVRTC_SUCCESS:
        raise CompileError(text or status.name)
    return text


def _log(source: str, architecture: str) -> str:
    from cuda.bindings import nvrtc

    options = (*_OPTIONS, f"--gpu-architecture={architecture}")
    path = _CACHE / hashlib.sha256(repr((source, options, nvrtc.nvrtcVersion())).encode()).hexdigest()
    if not path.exists():
        log = _compile(source, options)
        _CACHE.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile("w", dir=_CACHE, delete=False) as draft:
            draft.write(log)
        Path(draft.name).replace(path)
    return path.read_text()


def usage(source: str, architecture: str) -> dict[str, Usage]:
    """What each kernel in `source` takes, by its name."""

    def total(pattern: str, report: str) -> int:
        return sum(map(int, re.findall(rf"(\d+) {pattern}", report)))

    _, *parts = re.split(r"Compiling entry function '(\w+)'", _log(source, architecture))
    patterns = "registers", "bytes smem", "bytes stack frame", "bytes spill"
    return {
        name: Usage(*(total(pattern, report) for pattern in patterns))
        for name, report in zip(parts[::2], parts[1::2], strict=True)
    }


def main() -> int:
    known = sorted(set(sources.kernel_files().values()))
    parser = argparse.ArgumentParser(prog="python -m benchmarks.registers", description=__doc__)
    parser.add_argument("files", nargs="*", metavar="FILE", help="such as curve.cu; default: all")
    files = [Path(file).name for file in parser.parse_args().files] or known
    if strangers := set(files) - set(known):
        parser.error(f"no kernel file {strangers.pop()!r}; there are {', '.join(known)}")

    print(f"| file | kernel | registers ({', '.join(ARCHITECTURES)}) | shared B | stack B | spilled B |")
    print("|---|---|---|---:|---:|---:|")
    with ThreadPoolExecutor() as pool:
        for file in files:
            reports = list(pool.map(usage, [sources.inlined(file)] * len(ARCHITECTURES), ARCHITECTURES))
            for kernel in sorted(reports[0]):
                registers, *sizes = zip(*(report[kernel] for report in reports), strict=True)
                cells = file, f"`{kernel}`", ", ".join(map(str, registers)), *map(max, sizes)
                print("|", " | ".join(map(str, cells)), "|")
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
