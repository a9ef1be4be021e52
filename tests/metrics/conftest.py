import pytest

from gpu_tonemap.cli import main


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs `gpu-tonemap` in an empty folder, and gives the exit code, the output and the errors."""
    monkeypatch.chdir(tmp_path)
    return lambda line: (main(line.split()), *capsys.readouterr())
