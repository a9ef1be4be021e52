"""The errors that a user can cause. The command prints each of them as one line."""

from collections.abc import Iterable


class Error(Exception):
    """Base of every error that a user can cause."""


class InputError(Error, ValueError):
    """An argument, or the content of a file, cannot be used."""


class FileError(Error, OSError):
    """A file cannot be opened or written."""


class UnavailableError(Error, RuntimeError):
    """A back end, an optional package or a display is missing on this machine."""


def unknown(what: str, name: object, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among `choices`, pointing at the nearest one."""
    from difflib import get_close_matches

    choices = list(choices)
    nearest = get_close_matches(str(name).lower(), choices, n=1, cutoff=0)
    hint = f"; did you mean {nearest[0]!r}? Choices: {', '.join(choices)}" if nearest else ""
    return InputError(f"unknown {what} {name!r}{hint}")


def printable(text: object) -> str:
    """`text` on one line with control characters escaped, so that a file cannot drive the terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in str(text))
