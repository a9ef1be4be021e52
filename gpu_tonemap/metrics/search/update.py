"""Bringing an index up to date with its folder."""

from collections import Counter, deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np

from gpu_tonemap.compute import Backend
from gpu_tonemap.compute.threads import allowed_cores, limited_threads
from gpu_tonemap.errors import Error, InputError, printable
from gpu_tonemap.io.folders import images_below
from gpu_tonemap.metrics.search.index import Index, write_index
from gpu_tonemap.metrics.search.signature import LENGTH, signature_of

# Each holds a whole decoded image.
_MOST_WORKERS = 8
_Stamp = tuple[int, int]


def update_index(
    engine: Backend, folder: Path, path: Path, old: Index | None, complain: Callable[[Error], None]
) -> Counter[str]:
    """Write the index, reading only the files whose size or time differs from `old`.

    Returns how many were added, changed, unchanged, removed and unreadable. An interrupted run keeps what
    it has read.
    """
    stamps = {file.relative_to(folder).as_posix(): _stamp(file) for file in images_below(folder)}
    if not stamps:
        raise InputError(f"{printable(folder)}: holds no images")
    known = (
        dict(zip(old.names, zip(old.sizes, old.times, old.signatures, strict=True), strict=True))
        if old
        else {}
    )
    found = {name: known[name][2] for name in stamps if name in known and known[name][:2] == stamps[name]}
    counts = Counter(unchanged=len(found), removed=len(known.keys() - stamps.keys()))
    try:
        for name, result in _read(engine, folder, [name for name in stamps if name not in found]):
            try:
                found[name] = result.result()
                counts["changed" if name in known else "added"] += 1
            except Error as error:
                complain(error)
                counts["unreadable"] += 1
    finally:
        if counts["added"] or counts["changed"] or len(found) != len(known):
            names = [name for name in stamps if name in found]
            sizes, times = ([stamps[name][column] for name in names] for column in (0, 1))
            signatures = np.array([found[name] for name in names], np.float32).reshape(-1, 3, LENGTH)
            write_index(path, Index(folder, names, sizes, times, signatures))
    return counts


def _stamp(file: Path) -> _Stamp:
    with suppress(OSError):  # reading the file will report it
        status = file.stat()
        return status.st_size, status.st_mtime_ns
    return -1, -1


def _read(engine: Backend, folder: Path, names: list[str]) -> Iterator[tuple[str, Future[np.ndarray]]]:
    """The signatures in order, with only a few under way, so that Ctrl-C has little to wait for."""
    workers = max(min(allowed_cores(), _MOST_WORKERS, len(names)), 1)

    def colours(name: str) -> np.ndarray:
        with limited_threads(allowed_cores() // workers):
            return signature_of(engine, folder / name).colours

    with ThreadPoolExecutor(workers) as pool:
        waiting: deque[tuple[str, Future[np.ndarray]]] = deque()
        for name in names:
            waiting.append((name, pool.submit(colours, name)))
            if len(waiting) > 2 * workers:
                yield waiting.popleft()
        yield from waiting
