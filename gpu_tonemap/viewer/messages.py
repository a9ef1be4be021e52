"""What the window tells the user: the newest message of each kind."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager

from gpu_tonemap.errors import Error, printable

_SECONDS = {"news": 5, "warning": 12, "error": math.inf}


class Messages:
    def __init__(self) -> None:
        self.shown: dict[str, tuple[str, float]] = {}  # by kind: the text, and when it goes

    def _add(self, kind: str, text: object) -> None:
        self.shown[kind] = printable(text), time.monotonic() + _SECONDS[kind]

    def tell(self, text: str) -> None:
        self._add("news", text)

    def warn(self, text: object) -> None:
        self._add("warning", text)

    def complain(self, text: object) -> None:
        self.shown.pop("news", None)
        self._add("error", text)

    @contextmanager
    def showing_errors(self) -> Iterator[None]:
        try:
            yield
        except Error as error:
            self.complain(error)

    def text(self, kind: str) -> str | None:
        return self.shown[kind][0] if kind in self.shown else None

    def expire(self) -> bool:
        """Drop those whose time is up, and say whether there were any."""
        count, now = len(self.shown), time.monotonic()
        self.shown = {kind: message for kind, message in self.shown.items() if message[1] > now}
        return len(self.shown) < count

    def clear(self) -> None:
        self.shown = {}
