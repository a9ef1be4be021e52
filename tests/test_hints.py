"""What a wrong name or flag is told."""

import numpy as np
import pytest

import gpu_tonemap as gt
from gpu_tonemap.cli import main


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("-o b.png --set bias=1", "'bias' (it belongs to drago). Choices: brightness"),
        ("-o b.png --set depth=16", "'depth'. Choices: brightness"),
        ("-o b.png --operator mantiuk", "'mantiuk'. Choices: auto"),
        ("-o b.bmp", "'.bmp'. Choices: .avif"),
        ("-o b.png --set bright=1", "did you mean 'brightness'?"),
    ],
)
def test_only_a_near_name_is_suggested(line, words, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.exr").touch()
    assert main(["map", "a.exr", *line.split()]) == 1
    assert words in capsys.readouterr().err


def test_the_library_names_the_operator_that_has_a_parameter():
    with pytest.raises(gt.Error, match="it belongs to drago"):
        gt.tonemap(np.ones((2, 2)), bias=0.8)
