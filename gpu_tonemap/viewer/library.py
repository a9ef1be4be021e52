"""Which image is open: loading, stepping through files, playing them, and following one that changes."""

import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from gpu_tonemap.compute import Backend
from gpu_tonemap.errors import InputError, printable
from gpu_tonemap.io import probe
from gpu_tonemap.io.source import PathLike
from gpu_tonemap.viewer.document import Document
from gpu_tonemap.viewer.playlist import Playlist
from gpu_tonemap.viewer.worker import Worker

_WATCH_SECONDS = 0.5


def _signature(path: Path) -> tuple[int, ...] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size, status.st_ino


class Library:
    """`document` is the last image that could be read, and `error` says why the wanted one could not."""

    def __init__(self, backend: Backend, worker: Worker) -> None:
        self.backend = backend
        self.document: Document | None = None
        self.error: str | None = None
        self.playlist: Playlist | None = None
        self.layer: str | None = None
        self.frames_per_second = 24.0
        self._worker = worker
        self._job: Iterator[Document] | None = None
        self._frames: list[int] = []  # positions in the playlist, while they play
        self._signature: tuple[int, ...] | None = None
        self._next_frame = self._next_look = self._moment = 0.0

    @property
    def loading(self) -> bool:
        return self._worker.busy or self._job is not None

    @property
    def playing(self) -> bool:
        return bool(self._frames)

    def show(self, make: Callable[[], Document]) -> None:
        """Loading begins at the next `update`, so that a window that cannot open says so at once."""

        def job() -> Iterator[Document]:
            yield make()

        self._job = job()

    def open(self, paths: Iterable[PathLike]) -> None:
        self.playlist, self._frames = Playlist(paths), []
        self.reload()

    def reload(self, moment: float | None = None) -> None:
        if self.playlist:
            path, layer = self.playlist.current, self.layer
            self._signature = _signature(path)
            self.show(lambda: Document.of_file(self.backend, path, layer, moment))

    def step(self, count: int) -> None:
        if self.playlist:
            self._frames = []
            self.playlist.refresh()
            self.go_to(self.playlist.position + count)

    def go_to(self, position: int) -> None:
        """Positions wrap around, so -1 is the last file."""
        if self.playlist:
            self.playlist.position = position % len(self.playlist.files)
            self._frames = []
            self.reload()

    def require_layer(self, layer: str) -> None:
        """Like `choose_layer`, but it is an error if the current file lacks it."""
        if self.playlist is None:
            raise InputError(f"only a file has layers, so there is none named {layer!r}")
        probe(self.playlist.current, layer=layer)
        self.choose_layer(layer)

    def choose_layer(self, layer: str) -> None:
        self.layer = layer
        self.reload()

    def step_layer(self, count: int) -> None:
        if self.document and (layers := self.document.layers):
            current = self.layer if self.layer in layers else self.document.layer
            self.choose_layer(
                layers[(layers.index(current) + count) % len(layers) if current in layers else 0]
            )

    def toggle_playing(self) -> None:
        if self.playing or not self.playlist:
            self._frames = []
            return
        self.playlist.refresh()
        if len(frames := self.playlist.sequence()) > 1:
            self._frames, self._next_frame = frames, time.monotonic()

    def update(self, may_advance: bool) -> float:
        """Do what is due, and return the seconds after which there may be more."""
        sleep = self._follow(may_advance)
        if self._job:
            self._worker.submit(self._job, self._receive, self._fail)
            self._job = None
        return sleep

    def _follow(self, may_advance: bool) -> float:
        now = time.monotonic()
        if not self.playlist or self.loading:
            return _WATCH_SECONDS
        if self.playing:
            if now < self._next_frame:
                return self._next_frame - now
            if may_advance:
                # A late frame delays the rest: none is dropped, and none is hurried to catch up.
                self._next_frame = max(self._next_frame + 1 / self.frames_per_second, now)
                following = self._frames.index(self.playlist.position) + 1
                self.playlist.position = self._frames[following % len(self._frames)]
                self._moment += 1 / self.frames_per_second
                self.reload(self._moment)
        elif now >= self._next_look:
            self._next_look = now + _WATCH_SECONDS
            if _signature(self.playlist.current) not in (self._signature, None):
                self.reload()
        return _WATCH_SECONDS

    def _receive(self, document: Document) -> None:
        self.document, self.error = document, None

    def _fail(self, reason: str) -> None:
        path = self.playlist and self.playlist.current
        if path and _signature(path) not in (self._signature, None):
            return  # it is being written, and will be read again
        self.error = reason if not path or printable(path.name) in reason else f"{printable(path)}: {reason}"
