import pytest


@pytest.fixture
def save(tmp_path):
    """Puts bytes in a file whose name does not give the format away."""

    def saved(data, name="image.bin"):
        path = tmp_path / name
        path.unlink(missing_ok=True)
        path.write_bytes(data)
        return path

    return saved


@pytest.fixture
def either_loop(backend, monkeypatch):
    """Reads with the compiled loops, and then without them."""
    monkeypatch.setenv("GPU_TONEMAP_BACKEND", backend)
