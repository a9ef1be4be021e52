from pathlib import Path

import pytest

import gpu_tonemap as gt
from gpu_tonemap.cli import main
from tests.batch.scenes import noise


@pytest.fixture(autouse=True)
def _in_a_fresh_folder_with_four_cores(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("GPU_TONEMAP_THREADS", "4")


@pytest.fixture
def make():
    """Writes a different small image under each name."""

    def write(*names):
        for seed, name in enumerate(names):
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            gt.write(
                name, noise(seed) if Path(name).suffix not in (".png", ".jpg") else gt.tonemap(noise(seed))
            )
        return list(names)

    return write


@pytest.fixture
def command(capsys):
    """Runs `gpu-tonemap map`, and gives its exit code and standard error."""

    def run(*arguments):
        code = main(["map", *map(str, arguments)])
        return code, capsys.readouterr().err

    return run
