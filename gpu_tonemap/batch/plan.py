"""Which file becomes which. Whatever can be known to go wrong is refused here, before any work."""

# ruff: noqa: PTH100, PTH110, PTH112, PTH113, PTH207 (Path's own tests raise where a name is too long or barred)

import os
import re
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from gpu_tonemap.errors import FileError, InputError, printable, unknown
from gpu_tonemap.io.atomic import check_outputs
from gpu_tonemap.io.folders import images_below
from gpu_tonemap.io.formats import READ_EXTENSIONS, WRITE_EXTENSIONS
from gpu_tonemap.io.source import PathLike, as_path

VIDEO_WRITTEN = (".mp4", ".mkv", ".mov", ".m4v")
VIDEO_READ = (*VIDEO_WRITTEN, ".webm", ".ts", ".m2ts", ".mts", ".mxf", ".avi")
_OUTPUTS = (*sorted(WRITE_EXTENSIONS), *VIDEO_WRITTEN)
_WILDCARD = re.compile(r"[*?[]")


class Task(NamedTuple):
    """The frames of a video that is to be written share one target."""

    source: str
    target: str
    done: bool = False  # the target is there from an earlier run


class _Found(NamedTuple):
    path: str
    name: str  # its place in the output folder


def suffix(path: PathLike) -> str:
    return Path(path).suffix.lower()


def is_video(path: PathLike) -> bool:
    return suffix(path) in VIDEO_READ


def natural_key(path: str) -> str:
    """A sort key that puts frame 2 before frame 10, and keeps the files of a folder together."""

    def by_length(digits: re.Match[str]) -> str:
        number = digits[0].lstrip("0")
        return f"\1{chr(len(number) + 1)}{number}"

    *folders, name = (
        f"{re.sub('[0-9]+', by_length, part.casefold())}\0{part}" for part in Path(path).parts or [""]
    )
    return "".join(f"\1{folder}\0" for folder in folders) + f"\0{name}"


def plan(
    inputs: PathLike | Iterable[PathLike],
    output: PathLike,
    extension: str | None,
    *,
    default_extension: str = ".png",
    other_inputs: Iterable[str] = (),
    sequence: bool = False,
    force: bool = False,
    resume: bool = False,
) -> list[Task]:
    """The tasks for files, folders and globs. `output` is one file or a folder, which need not exist.

    Outputs in a folder get `extension`. A `sequence` is put in natural order even where the files were
    listed one by one, because a shell puts frame 10 before frame 2.
    """
    if force and resume:
        raise InputError("--force redoes everything and --resume only what is missing; choose one")
    given = [inputs] if isinstance(inputs, str | os.PathLike) else list(inputs)
    if not all(os.fspath(path) for path in (*given, output) if as_path(path)):
        raise InputError("a path is empty")
    if extension is not None and (extension := "." + str(extension).lower().lstrip(".")) not in _OUTPUTS:
        raise unknown("format", extension[1:], [known[1:] for known in _OUTPUTS])
    output = os.fspath(output)
    found = list(dict.fromkeys(entry for path in given for entry in _expand(os.fspath(path), output)))

    lone_file = len(given) == 1 and os.path.isfile(given[0])
    if _names_a_file(output, lone_file):
        tasks = _to_one_file([entry.path for entry in found], output, extension)
    else:
        if os.path.exists(output) and not os.path.isdir(output):
            raise FileError(f"{printable(output)}: is not a folder")
        tasks = [_to_folder(entry, output, extension, default_extension) for entry in found]
        tasks = _without_clashes(tasks, resume)
    if sequence or is_video(output):
        tasks.sort(key=lambda task: natural_key(task.source))
    sources = [*(task.source for task in tasks), *other_inputs]
    targets = dict.fromkeys(task.target for task in tasks)
    check_outputs(targets, sources, force or resume, resumable=len(targets) > 1)
    return [task._replace(done=os.path.exists(task.target)) for task in tasks] if resume else tasks


def _names_a_file(output: str, lone_file: bool) -> bool:
    if output.endswith(("/", os.sep)) or os.path.isdir(output):
        return False
    if suffix(output) in _OUTPUTS:
        return True
    if suffix(output) and (lone_file or suffix(output) in (*READ_EXTENSIONS, *VIDEO_READ)):
        problem = unknown("output extension", suffix(output), _OUTPUTS)
        raise InputError(f"{printable(output)}: {problem}. End the name with {os.sep} if it is a folder")
    return False


def _to_one_file(sources: list[str], output: str, extension: str | None) -> list[Task]:
    name = printable(output)
    if extension not in (None, suffix(output)):
        raise InputError(f"{name}: this name gives the format; --format is for outputs in a folder")
    videos = list(filter(is_video, sources))
    if len(sources) > 1 and (videos or not is_video(output)):
        raise InputError(f"{name}: is one file, but there are {len(sources)} inputs; name a folder")
    if videos and not is_video(output):
        raise InputError(f"{name}: a video is written as {', '.join(VIDEO_WRITTEN)}")
    return [Task(source, output) for source in dict.fromkeys(sources)]


def _to_folder(entry: _Found, folder: str, extension: str | None, default: str) -> Task:
    if is_video(entry.path):
        extension = extension if extension in VIDEO_WRITTEN else ".mp4"
    elif extension in VIDEO_WRITTEN:
        raise InputError(f"to make a video of images, name it as the output: -o NAME{extension}")
    name = Path(entry.name)
    # What is no image's extension, such as a frame number, stays part of the name.
    stem = name.stem if suffix(name) in READ_EXTENSIONS or is_video(name) else name.name
    return Task(entry.path, str(Path(folder, name.parent, stem + (extension or default))))


def _identity(path: str) -> str:
    full = os.path.normcase(os.path.abspath(path))
    return full.casefold() if sys.platform == "darwin" else full


def _without_clashes(tasks: list[Task], resume: bool) -> list[Task]:
    """The tasks, each once. Two sources with one target are an error."""
    if resume:
        # Outputs that were written beside their inputs have been found as inputs now.
        made = {_identity(t.target) for t in tasks if not _same_file(t.source, t.target)}
        tasks = [t for t in tasks if _identity(t.target) not in made or not _same_file(t.source, t.target)]
    by_target: dict[str, Task] = {}
    for task in tasks:
        first = by_target.setdefault(_identity(task.target), task)
        if first is not task and not _same_file(first.source, task.source):
            raise InputError(
                f"{printable(first.source)} and {printable(task.source)} would both be written to"
                f" {printable(task.target)}; {printable(_way_out(first.source, task.source, task.target))}"
            )
    return list(by_target.values())


def _way_out(one: str, other: str, target: str) -> str:
    """What to do about two sources with one target."""
    if suffix(one) == suffix(other):
        return "map them in separate runs, to different folders"
    if _same_file(one, target):
        one, other = other, one
    pattern = f"a pattern such as '{Path(one).with_name('*' + Path(one).suffix)}'"
    if _same_file(other, target):
        # It may as well be a camera's JPEG, which the pattern alone would leave open to --force.
        return (
            f"pick the inputs with {pattern} and, unless {other} is an earlier result, another output folder"
        )
    return f"pick one kind with {pattern}, and give each kind its own output folder"


def _same_file(one: str | Path, other: str | Path) -> bool:
    try:
        return Path(one).samefile(other)
    except OSError:
        return False


def _real(path: PathLike) -> Path:
    return Path(os.path.realpath(path))


def _expand(given: str, output: str) -> list[_Found]:
    """The files that one argument stands for. A name that exists is never taken for a pattern."""
    path = Path(given)
    if os.path.isdir(given):
        base, files = path, list(_images_in(path, output))
        if not files:
            raise InputError(f"{printable(given)}: this folder holds no images")
    elif os.path.lexists(given) or not _WILDCARD.search(given):
        return [_Found(given, path.name)]
    else:
        base = next(
            parent for parent in path.parents if os.path.isdir(parent) or not _WILDCARD.search(str(parent))
        )
        files = list(dict.fromkeys(_matches(base, path.relative_to(base), output)))
        if not files:
            raise InputError(f"{printable(given)}: no such file, and no image matches it as a pattern")
    return [_Found(file, str(Path(file).relative_to(base))) for file in sorted(files, key=natural_key)]


def _matches(base: Path, pattern: Path, output: str) -> Iterator[str]:
    import glob

    spells_extension = pattern.suffix and not _WILDCARD.search(pattern.suffix)
    outputs = _real(output)
    spares_outputs = os.path.isdir(outputs) and not _real(base).is_relative_to(outputs)
    # Path.glob would match hidden files.
    for match in glob.iglob(str(pattern), root_dir=base, recursive=True):
        path = base / match
        if spares_outputs and _real(path).is_relative_to(outputs):
            continue
        if os.path.isdir(path):
            yield from _images_in(path, output)
        elif spells_extension or suffix(path) in READ_EXTENSIONS or is_video(path):
            yield str(path)


def _images_in(folder: Path, output: str) -> Iterator[str]:
    return map(str, images_below(folder, lambda inner: _same_file(inner, output)))
