"""Nothing is lost, whatever the path and whenever the writing stops."""

import os
import resource
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

import gpu_tonemap as gt
from gpu_tonemap.io.atomic import atomic_output, check_output
from tests.io.reference import noise, srgb_light

CODES = noise(64, 64, 3)
EXTENSIONS = [".exr", ".hdr", ".pfm", ".npy", ".tif", ".png", ".jpg", ".webp", ".avif"]


@contextmanager
def disk_full_after(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_a_full_disk_harms_nothing(tmp_path, extension):
    path = tmp_path / f"a{extension}"
    gt.write(path, CODES[:32, :32])
    old = path.read_bytes()
    for room in (100, len(old) - 1):
        with pytest.raises(gt.Error, match=f"a{extension}: cannot write"), disk_full_after(room):
            gt.write(path, CODES[:32, :32])
        assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == old


def test_an_interruption_harms_nothing(tmp_path):
    path = tmp_path / "a.png"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_output(path) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"


def test_a_file_that_appears_meanwhile_is_kept(tmp_path):
    path = tmp_path / "a.png"
    with pytest.raises(gt.Error, match="already exists"), atomic_output(path, overwrite=False):
        path.write_text("theirs")
    with pytest.raises(gt.Error, match="already exists"):
        gt.write(path, CODES, overwrite=False)
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "theirs"


def test_links_and_permissions_survive(tmp_path):
    path, link = tmp_path / "a.png", tmp_path / "link.png"
    path.touch(0o600)
    link.symlink_to(path)
    gt.write(link, CODES)
    assert link.is_symlink() and path.stat().st_mode & 0o777 == 0o600 and gt.read(path).shape == CODES.shape


def test_inputs_and_existing_outputs_are_protected(tmp_path):
    source, soft, hard, other = (tmp_path / name for name in "abcd")
    source.touch()
    other.touch()
    soft.symlink_to(source)
    hard.hardlink_to(source)
    for output in (source, soft, hard):
        with pytest.raises(gt.Error, match="is an input"):
            check_output(output, [source], force=True)
    with pytest.raises(gt.Error, match="--force"):
        check_output(other, [source])
    check_output(other, [source], force=True)


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_awkward_names(tmp_path, monkeypatch, extension):
    monkeypatch.chdir(tmp_path)
    Path("file:").mkdir()
    stems = [
        "a b",
        "été 日本",
        "[1]{2}*?",
        "100%d %s",
        "-o",
        "~",
        "file://x",
        "a\nb",
        os.fsdecode(b"\xe9"),
        "n" * 250,
    ]
    for name in (stem + extension.upper() for stem in stems):
        gt.write(name, CODES[:1, :1])
        assert Path(name).is_file()
        assert np.abs(gt.read(name) - srgb_light(CODES[:1, :1])).max() < 0.03


def test_only_plain_files(tmp_path):
    os.mkfifo(tmp_path / "pipe.png")
    (tmp_path / "folder.png").mkdir()
    causes = {
        "pipe.png": "pipe",
        "folder.png": "folder",
        "none/a.png": "No such|not exist",
        "a\0.png": "null",
    }
    for name, cause in causes.items():
        with pytest.raises(gt.Error, match=cause):
            gt.read(tmp_path / name)
        with pytest.raises(gt.Error, match=cause):
            gt.write(tmp_path / name, CODES)
    with pytest.raises(gt.Error, match="expected a path"):
        gt.read(0)
