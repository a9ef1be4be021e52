import re
from pathlib import Path

import pytest

import gpu_tonemap as gt
from gpu_tonemap.display import Profile, load_profile

STORED = Path(__file__).parent / "data" / "display-v1.toml"


def test_version_1_stays_readable():
    assert load_profile(STORED) == Profile(
        width=96,
        height=54,
        peak=1400.5,
        lcd_contrast=1000,
        layout="rectangular",
        columns=8,
        rows=6,
        wiring="serpentine",
        led_bits=10,
        led_gamma=2.2,
        led_colour=(1, 0.95, 0.8),
        core_sigma=7.5,
        halo_sigma=25,
        halo_share=0.05,
    )


def test_built_in_displays():
    sizes = [
        (p.width, p.height, p.columns, p.rows, p.layout) for p in map(load_profile, ("thesis", "mini-led-4k"))
    ]
    assert sizes == [(1280, 1024, 46, 33, "hexagonal"), (3840, 2160, 64, 36, "rectangular")]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_as_windows_saves_it(tmp_path, encoding):
    (tmp_path / "panel.toml").write_text(STORED.read_text(), encoding, newline="\r\n")
    assert load_profile(tmp_path / "panel.toml") == load_profile(STORED)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("version = 1", "version = 2", "needs a newer gpu-tonemap"),
        ("version = 1", "", "needs the line `version = 1`"),
        ("rows = 6", "", "needs rows"),
        ("rows = 6", "rows = 0", "rows must be"),
        ("rows = 6", "rows = 60", "more than the 96×54 pixels"),
        ("rows = 6", 'rows = "six"', "rows must be a number"),
        ("rows = 6", "rows = ", "not valid TOML"),
        ("led_colour", "led_color", "did you mean 'led_colour'"),
        ("0.95, ", "", "three numbers"),
        ("0.95", "0", "led_colour must be"),
        ("1400.5", "nan", "peak must be"),
        ('"rectangular"', '"hex"', "hexagonal"),
        ("= 7.5", "= 1", "core_sigma"),
    ],
)
def test_faults_are_named(tmp_path, old, new, cause):
    (tmp_path / "panel.toml").write_text(STORED.read_text().replace(old, new))
    with pytest.raises(gt.Error, match=f"panel.toml: .*{re.escape(cause)}"):
        load_profile(tmp_path / "panel.toml")


@pytest.mark.parametrize(
    ("source", "cause"),
    [("mini-led", "did you mean 'mini-led-4k'"), ("absent.toml", "absent.toml"), (None, "None")],
)
def test_unknown_displays(source, cause):
    with pytest.raises(gt.Error, match=cause):
        load_profile(source)
