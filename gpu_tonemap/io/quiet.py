"""Libraries log remarks about a file, which Python prints. Those that matter become our refusals."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_is_ours = ContextVar("is_ours", default=False)
for _library in ("tifffile", "imagecodecs"):
    logging.getLogger(_library).addFilter(lambda _: not _is_ours.get())


@contextmanager
def quietly() -> Iterator[None]:
    """Drop what they log in this thread. The program's other uses of them are not affected."""
    token = _is_ours.set(True)
    try:
        yield
    finally:
        _is_ours.reset(token)
