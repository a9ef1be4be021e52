"""Telling how a job goes: a bar on a terminal, plain lines elsewhere, and a report for programs."""

import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

from gpu_tonemap.batch.plan import Task, is_video
from gpu_tonemap.batch.result import FileResult
from gpu_tonemap.cli.streams import complain
from gpu_tonemap.errors import FileError, printable
from gpu_tonemap.io.atomic import check_output, make_folder_for

REPORT_VERSION = 1
_SECONDS_BETWEEN_FRAME_LINES = 5


class Progress:
    """Writes to standard error. A job of one image says nothing unless it fails."""

    def __init__(self, tasks: list[Task], quiet: bool) -> None:
        self.counts: Counter[str] = Counter()
        self._tasks = tasks
        self._quiet = quiet or (len(tasks) == 1 and not is_video(tasks[0].target))
        self._start = self._last_line = time.monotonic()
        self._bar: Any = None
        self._rows: dict[str, Any] = {}

    def __enter__(self) -> Self:
        if not self._quiet and sys.stderr.isatty():
            self._bar = _bar()
            self._bar.start()
            if len({task.target for task in self._tasks}) > 1:
                # Skipped files take no time, and would spoil the rate.
                self._rows["files"] = self._bar.add_task("files", total=sum(not t.done for t in self._tasks))
        return self

    def __exit__(self, error: type | None, *_: object) -> None:
        if self._bar:
            self._bar.stop()
        if not self._quiet and (self.counts or not error):
            counts = [
                f"{count} {status}"
                for status in ("written", "skipped", "failed")
                if (count := self.counts[status])
            ]
            hint = "; --resume does the rest" if error is KeyboardInterrupt else ""
            _say(f"{', '.join(counts)} in {time.monotonic() - self._start:.1f} s{hint}")

    def file(self, result: FileResult) -> None:
        self.counts[result.status] += 1
        if result.error:
            complain(result.error)
        if "frames" in self._rows:
            self._bar.remove_task(self._rows.pop("frames"))
        if "files" in self._rows and result.status != "skipped":
            self._bar.advance(self._rows["files"])
        if not (self._bar or self._quiet) and result.status == "written":
            _say(f"[{self.counts.total()}/{len(self._tasks)}] {result.input} -> {result.output}")

    def frame(self, done: int, total: int | None) -> None:
        if self._bar:
            if "frames" not in self._rows:
                self._rows["frames"] = self._bar.add_task("frames", total=total)
            self._bar.update(self._rows["frames"], completed=done)
        elif not self._quiet and time.monotonic() - self._last_line > _SECONDS_BETWEEN_FRAME_LINES:
            self._last_line = time.monotonic()
            _say(f"frame {done}" + (f" of {total}" if total else ""))


def _say(line: str) -> None:
    sys.stderr.write(printable(line) + "\n")  # in one write, like `complain`


def _bar() -> Any:
    from rich import progress
    from rich.console import Console
    from rich.text import Text

    class Rate(progress.ProgressColumn):
        def render(self, task: progress.Task) -> Text:
            return Text(f"{task.speed:.1f}/s" if task.speed else "", style="progress.data.speed")

    columns = progress.BarColumn(), progress.MofNCompleteColumn(), Rate(), progress.TimeRemainingColumn()
    console = Console(stderr=True, soft_wrap=True)
    return progress.Progress(
        "{task.description}", *columns, "left", console=console, transient=True, redirect_stdout=False
    )


@contextmanager
def open_report(
    path: str | None, tasks: list[Task], force: bool, resume: bool
) -> Iterator[Callable[[FileResult], object]]:
    """Yield a function that adds a result at once, so that the report outlives a kill. Resuming appends."""
    if path is None:
        yield lambda _: None
    elif path == "-":
        stdout = sys.stdout  # taken now, since the job runs within `reading_images`
        yield lambda result: print(_line(result), file=stdout, flush=True)
    else:
        check_output(path, (task.source for task in tasks), force or resume)
        if (report := Path(path).resolve()) in (Path(task.target).resolve() for task in tasks):
            raise FileError(f"{printable(path)}: cannot be both the report and an output")
        make_folder_for(path)
        with _writing(path):
            file = report.open("a+b" if resume else "w+b", buffering=0)

        def add(result: FileResult) -> None:
            with _writing(path):
                file.write(_line(result).encode() + b"\n")

        with file:
            file.seek(0)
            if file.read(11) not in (b"", b'{"version":'):
                raise FileError(f"{printable(path)}: exists, and is not a report that could be continued")
            yield add


@contextmanager
def _writing(path: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise FileError(f"{printable(path)}: cannot write: {error.strerror}") from error


def _line(result: FileResult) -> str:
    import json
    from dataclasses import asdict

    return json.dumps({"version": REPORT_VERSION, **asdict(result), "seconds": round(result.seconds, 4)})
