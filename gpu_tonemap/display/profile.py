"""Display profiles: an LED-backlit LCD, described in a versioned TOML file."""

import os
from dataclasses import dataclass, fields
from functools import cache
from pathlib import Path
from typing import Any

from gpu_tonemap.errors import InputError, unknown
from gpu_tonemap.io.source import PathLike
from gpu_tonemap.io.text import read_versioned
from gpu_tonemap.parameters import choice, number, whole

VERSION = 1
BUILT_IN = ("thesis", "mini-led-4k")

# No key has a default, so the zeros are never used.
_LIMITS = (
    whole("width", 0, 1, 16_384, "The LCD's width.", "pixels"),
    whole("height", 0, 1, 16_384, "The LCD's height.", "pixels"),
    number("peak", 0, 1, 100_000, "The luminance of a large white patch.", "cd/m²"),
    number("lcd_contrast", 0, 2, 1e6, "The LCD's greatest transmittance over its least."),
    choice("layout", ("hexagonal", "rectangular"), "An LED in every other cell, or in each."),
    whole("columns", 0, 2, 1024, "Cells across the LED image."),
    whole("rows", 0, 1, 1024, "Cells down the LED image."),
    choice("wiring", ("rows", "serpentine"), "The control line's way through the LEDs."),
    whole("led_bits", 0, 1, 16, "Bits of an LED's control value."),
    number("led_gamma", 0, 0.2, 5, "An LED's light is its control value to this power."),
    number("core_sigma", 0, 0.5, 16_384, "The narrow Gaussian of the point spread function.", "pixels"),
    number("halo_sigma", 0, 0.5, 16_384, "The wide Gaussian.", "pixels"),
    number("halo_share", 0, 0, 1, "The wide Gaussian's share of the light at an LED's centre."),
)
_CHANNEL = number("each value of led_colour", 0, 0.01, 100, "Linear red, green or blue of the LEDs.")


@dataclass(frozen=True, kw_only=True)
class Profile:
    """An LED-backlit LCD. The fields are the keys of a profile file; see docs/hdr-displays.md."""

    width: int
    height: int
    peak: float
    lcd_contrast: float
    layout: str
    columns: int
    rows: int
    wiring: str
    led_bits: int
    led_gamma: float
    led_colour: tuple[float, float, float]
    core_sigma: float
    halo_sigma: float
    halo_share: float

    def __post_init__(self) -> None:
        checked = {limit.name: limit.check(getattr(self, limit.name)) for limit in _LIMITS}
        if not isinstance(self.led_colour, list | tuple) or len(self.led_colour) != 3:
            raise InputError(f"led_colour must be three numbers, as in [1, 1, 0.9], not {self.led_colour!r}")
        vars(self).update(checked, led_colour=tuple(map(_CHANNEL.check, self.led_colour)))
        if self.columns > self.width or self.rows > self.height:
            raise InputError(
                f"{self.columns}×{self.rows} cells are more than the {self.width}×{self.height} pixels"
            )
        # With so narrow a spread the panel would show its LEDs as dots. It is more likely a mistake of unit.
        if self.core_sigma < (least := max(self.width / self.columns, self.height / self.rows) / 8):
            raise InputError(
                f"core_sigma is in pixels, and must be at least {least:.3g} for cells of this size"
            )


def _interpret(table: dict[str, Any]) -> Profile:
    keys = [field.name for field in fields(Profile)]
    for key in table:
        if key not in keys:
            raise unknown("key", key, keys)
    if missing := [key for key in keys if key not in table]:
        raise InputError(f"a display profile needs {', '.join(missing)}")
    # As in a preset, text is read like a command's argument.
    texts = {key.name: key.parse(table[key.name]) for key in _LIMITS if isinstance(table[key.name], str)}
    return Profile(**table | texts)


def _read(path: PathLike) -> Profile:
    return read_versioned(path, "display profile", VERSION, _interpret)


@cache
def _built_in(name: str) -> Profile:
    return _read(Path(__file__).with_name("profiles") / f"{name}.toml")


def load_profile(source: PathLike) -> Profile:
    """The built-in profile "thesis" or "mini-led-4k", or the one in a TOML file.

    >>> load_profile("thesis").columns
    46
    """
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a display is a name, the path of a profile or a Profile, not {source!r}")
    if source in BUILT_IN:
        return _built_in(str(source))
    if isinstance(source, str) and source.replace("-", "_").isidentifier() and not os.path.lexists(source):
        raise InputError(f"{unknown('display', source, BUILT_IN)}, or the path of a profile")
    return _read(source)
