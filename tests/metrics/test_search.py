import json
import math
import shutil
from pathlib import Path

import numpy as np
import pytest

import gpu_tonemap as gt
from gpu_tonemap.compute import select
from gpu_tonemap.metrics.search import update
from gpu_tonemap.metrics.search.index import Index, nearest, read_index
from gpu_tonemap.metrics.search.signature import Signature
from tests.metrics.pictures import noise, rendering, waves
from tests.metrics.plain_cid import plain_cid

STORED = Path(__file__).parent / "data" / "version-1.index"


def blocks(seed, size=12):
    return (255 * noise(5, 5, 3, seed=seed)).astype(np.uint8).repeat(size, 0).repeat(size, 1)


@pytest.fixture
def search(command):
    Path("photos/more").mkdir(parents=True)
    for seed in range(5):
        gt.write(f"photos/{'more/' * (seed > 2)}{seed}.png", blocks(seed))
    assert command("search index photos -o photos.index") == (0, "photos.index: 5 images (5 added)\n", "")
    return lambda line: command(f"search {line}")


def found(outcome):
    return {match["file"]: match["cid"] for match in json.loads(outcome[1])["matches"]}


def test_distances_are_the_colour_image_difference_of_reduced_images(search, backend):
    gt.write("query.png", blocks(9, size=24))
    small = gt.read("query.png")[::2, ::2]
    expected = {
        str(file): plain_cid(small, gt.read(file), 400, 200) for file in Path("photos").rglob("*.png")
    }
    matches = found(search(f"find photos.index query.png --json --backend {backend}"))
    assert matches == pytest.approx(expected, rel=1e-4)
    assert list(matches) == sorted(expected, key=expected.get)


def test_the_top_equals_brute_force_with_ties_in_order(every_backend):
    signatures = 3 * noise(21, 3, 200)
    signatures[[4, 17]] = signatures[11]
    index = Index(Path(), list(map(str, range(21))), [], [], signatures)
    query = Signature(signatures[11], np.ones(200, np.float32))
    distances = [sum(d for d in map(math.dist, row.T, query.colours.T) if d >= 1) / 200 for row in signatures]
    for count in 2, 7, 50:
        best = sorted(range(21), key=distances.__getitem__)[:count]
        top = nearest(select(every_backend), index, query, count)
        assert top == [(Path(str(row)), pytest.approx(distances[row], rel=1e-5)) for row in best]


def test_a_sketch_counts_only_where_it_is_painted(search):
    sketch = np.zeros((5, 5, 4), np.uint8)
    sketch[:, :3] = np.dstack([blocks(3, size=1), np.full((5, 5), 255)])[:, :3]
    gt.write("sketch.png", sketch.repeat(20, 0).repeat(30, 1))
    (best, near), (_, far) = found(search("find photos.index sketch.png --json --top 2")).items()
    assert best == "photos/more/3.png" and near < far / 2


def test_a_rendering_finds_its_hdr_source_at_any_exposure(search):
    gt.write("photos/scene.pfm", 5000 * waves(50, 80))
    gt.write("photos/dot.png", blocks(0)[:1, :1])
    gt.write("query.jpg", rendering(waves(50, 80), 0.02))
    search("index photos -o photos.index")
    assert search("find photos.index query.jpg --top 1")[1].split()[1:] == ["photos/scene.pfm"]


def test_an_update_reads_only_what_changed(search, monkeypatch):
    read, real = [], update.signature_of
    monkeypatch.setattr(
        update, "signature_of", lambda engine, path: read.append(path.name) or real(engine, path)
    )
    assert "up to date" in search("index photos -o photos.index")[1]
    gt.write("photos/1.png", blocks(11, size=13))
    gt.write("photos/é ü.png", blocks(12))
    Path("photos/2.png").unlink()
    assert "5 images (1 added, 1 changed, 1 removed)" in search("index photos -o photos.index")[1]
    assert sorted(read) == ["1.png", "é ü.png"]
    search("index photos -o fresh.index")
    assert Path("fresh.index").read_bytes() == Path("photos.index").read_bytes()


def test_an_interrupted_run_keeps_its_work(search, monkeypatch):
    real = update.signature_of

    def interrupted(engine, path):
        if path.name == "2.png":
            raise KeyboardInterrupt
        return real(engine, path)

    monkeypatch.setattr(update, "signature_of", interrupted)
    assert search("index photos -o new.index")[0] == 130
    assert read_index(Path("new.index")).names == ["0.png", "1.png"]


def test_an_unreadable_file_is_reported_and_left_out(search):
    Path("photos/0.png").write_text("oops")
    Path("photos/loop").symlink_to(".")
    code, out, errors = search("index photos -o photos.index")
    assert code == 1 and "4 images (1 unreadable)" in out and "photos/0.png" in errors
    assert len(read_index(Path("photos.index")).names) == 4


def test_folder_and_index_move_together(search):
    Path("moved").mkdir()
    for name in "photos", "photos.index":
        shutil.move(name, "moved")
    assert search("find moved/photos.index moved/photos/1.png --top 1")[1] == "   0.00  moved/photos/1.png\n"
    assert "up to date" in search("index moved/photos -o moved/photos.index")[1]


def test_a_stored_index_of_version_1_still_answers(search):
    shutil.copy(STORED, "stored.index")
    gt.write("query.png", rendering(waves(45, 70), 0.1))
    gt.write("query.pfm", waves(70, 45))
    for query, name in ("query.png", "photos/waves.png"), ("query.pfm", "photos/waves.pfm"):
        assert json.loads(search(f"find stored.index {query} --json --top 1")[1]) == {
            "version": 1,
            "matches": [{"file": name, "cid": 0}],
        }


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: data[:-4], "truncated or damaged"),
        (lambda data: data[:50], "truncated or damaged"),
        (lambda data: data.replace(b'"0.png"', b"1234567"), "truncated or damaged"),
        (lambda data: data.replace(b"index 1", b"index 2"), "version 2"),
        (lambda data: b"", "is not an index"),
    ],
)
def test_a_bad_index_is_refused_and_replaced_only_by_force(search, spoil, message):
    path = Path("photos.index")
    path.write_bytes(spoilt := spoil(path.read_bytes()))
    for line in "find photos.index photos/0.png", "index photos -o photos.index":
        code, _, errors = search(line)
        assert code == 1 and message in errors
    assert path.read_bytes() == spoilt
    assert search("index photos -o photos.index --force")[0] == 0


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("index photos/more -o photos.index", "is the index of"),
        ("index photos -o photos/0.png --force", "name of an image"),
        ("index photos -o nowhere/a.index", "does not exist"),
        ("index photos -o photos", "is a folder"),
        ("index nowhere -o a.index", "cannot list"),
        ("index empty -o a.index", "holds no images"),
        ("find photos.index photos/0.png --top 0", "--top"),
        ("find photos.index clear.png", "transparent"),
    ],
)
def test_refusals(search, line, message):
    Path("empty").mkdir()
    gt.write("clear.png", np.zeros((4, 4, 4), np.uint8))
    code, _, errors = search(line)
    assert code == 1 and message in errors
