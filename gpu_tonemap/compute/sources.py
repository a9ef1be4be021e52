"""The kernel files: where they are, their text for NVRTC, and the signatures that they state."""

import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

import gpu_tonemap

CHECKOUT_KERNELS = Path(__file__).parents[2] / "kernels"

_COMMENT = re.compile(r"//.*")
_INCLUDE = re.compile(r'^#include "(.+)"$', re.MULTILINE)
_KERNEL = re.compile(r"\nKERNEL\((\w+),([^)]*)\)")
_FIELD = re.compile(r"(const )?([\w ]+?)(\*)? (\w+)(?:\[(\d+)\])?")


class Field(NamedTuple):
    """A kernel's parameter or a struct's member."""

    name: str
    type: str
    pointer: bool
    const: bool
    length: int | None


def installed(name: str) -> Path | None:
    """A folder that the build added to the package. An editable install spreads it over two places."""
    return next((path for root in gpu_tonemap.__path__ if (path := Path(root, name)).is_dir()), None)


def _in_checkout() -> bool:
    return (CHECKOUT_KERNELS / "kernel.cuh").exists()


def never_built() -> bool:
    """Whether this is the bare source folder. Even a build without a compiler adds `_kernels`."""
    return _in_checkout() and not installed("_kernels") and not installed("_native")


@cache
def _texts() -> dict[str, str]:
    folder = CHECKOUT_KERNELS if _in_checkout() else installed("_kernels")
    paths = sorted(folder.glob("*.cu*")) if folder else []
    return {path.name: path.read_text("utf-8") for path in paths if path.suffix in (".cu", ".cuh")}


def _fields(declarations: str, separator: str) -> tuple[Field, ...]:
    fields = []
    for declaration in filter(str.strip, _COMMENT.sub("", declarations).split(separator)):
        match = _FIELD.fullmatch(" ".join(declaration.split()))
        if not match:
            raise SyntaxError(f"cannot pass {declaration.strip()!r} to a kernel")
        const, type_name, pointer, name, length = match.groups()
        fields.append(Field(name, type_name, bool(pointer), bool(const), int(length) if length else None))
    return tuple(fields)


@cache
def _kernels() -> dict[str, tuple[str, str]]:
    return {name: (file, body) for file, text in _texts().items() for name, body in _KERNEL.findall(text)}


def kernel_files() -> dict[str, str]:
    """The file of every kernel, by the kernel's name."""
    return {name: file for name, (file, _) in _kernels().items()}


@cache
def parameters(kernel: str) -> tuple[Field, ...]:
    return _fields(_kernels()[kernel][1], ",")


@cache
def members(struct: str) -> tuple[Field, ...]:
    """The members of a struct that is passed to a kernel. Its name must be unique among all the files."""
    opening = f"\nstruct {struct} {{"
    found = [rest.split("};")[0] for text in _texts().values() for rest in text.split(opening)[1:]]
    if len(found) != 1:
        raise SyntaxError(f"struct {struct} is defined {len(found)} times in the kernel files")
    return _fields(found[0], ";")


@cache
def inlined(file: str) -> str:
    """A kernel file with its headers pasted in, since CuPy's compile cache does not notice them change.

    Comments are left out: CuPy saves the text in the locale's encoding, which may lack their symbols.
    """
    seen = set()

    def paste(name: str) -> str:
        if name in seen:
            return ""
        seen.add(name)
        return _INCLUDE.sub(lambda match: paste(match[1]), _texts()[name].replace("#pragma once\n", ""))

    return _COMMENT.sub("", paste(file))
