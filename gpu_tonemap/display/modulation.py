"""Splitting an HDR image between an LED backlight and an LCD: Meylan's appendix C."""

import math
from dataclasses import dataclass, field

import numpy as np

from gpu_tonemap.colour import DIFFUSE_WHITE
from gpu_tonemap.compute import Array, Pixels, on_device, select
from gpu_tonemap.display import leds
from gpu_tonemap.display.panel import panel_of
from gpu_tonemap.display.profile import Profile, load_profile
from gpu_tonemap.io.source import PathLike
from gpu_tonemap.parameters import choice, number
from gpu_tonemap.primitives.backlight import fit_to_panel, modulate_lcd

SOLVERS = {"neighbours": leds.correct_cross_talk, "iterative": leds.solve}
SOLVER = choice(
    "solver", SOLVERS, "The thesis's correction for direct neighbours, or a fit of all the light."
)
EXPOSURE = number("exposure", 0, -40, 40, "Brightens the image first.", "stops")


@dataclass(frozen=True, kw_only=True)
class Modulation:
    """The signals for a display, and what it then shows. Light is linear float32, and 1 is 203 cd/m²."""

    profile: Profile
    area: tuple[slice, slice]  # the rows and columns of the panel that the picture covers
    error: float  # RMS difference of √(luminance / peak) between `simulated` and `target`, over the panel
    led: Array = field(repr=False)  # rows × columns: each LED's light from 0 to 1; 0 in a cell without one
    control: Array = field(repr=False)  # the control line: an integer code for each LED
    backlight: Array = field(repr=False)  # H×W: the white light that reaches the LCD
    lcd: Array = field(repr=False)  # H×W×3: transmittance, up to 1
    simulated: Array = field(repr=False)  # H×W×3: what the display shows
    target: Array = field(repr=False)  # H×W×3: what it should show: the image, fitted and limited to the peak


def _area(image: Pixels, profile: Profile) -> tuple[slice, slice]:
    """The largest part of the panel that has the image's proportions, in its middle (§C.1)."""
    scale = min(profile.height / image.height, profile.width / image.width)
    height, width = max(round(image.height * scale), 1), max(round(image.width * scale), 1)
    top, left = (profile.height - height) // 2, (profile.width - width) // 2
    return slice(top, top + height), slice(left, left + width)


def dual_modulation(
    image: Array,
    display: Profile | PathLike = "thesis",
    *,
    solver: str = "neighbours",
    exposure: float = 0,
    backend: str = "auto",
) -> Modulation:
    """Split an HDR image into the signals of an LED backlight and an LCD, and simulate the result.

    In `image` 1 is 203 cd/m², after `exposure` in stops; what is brighter than the display's peak clips.
    `display` is "thesis", "mini-led-4k", the path of a profile, or a `display.Profile`. `solver` is
    "neighbours" for the thesis's cross-talk correction, or "iterative" for a fit over the whole point
    spread function, which gives small highlights more of their light.

    >>> shown = dual_modulation(np.ones((4, 5, 3), np.float32))
    >>> shown.led.shape, shown.control.shape, shown.lcd.shape
    ((33, 46), (759,), (1024, 1280, 3))
    """
    profile = display if isinstance(display, Profile) else load_profile(display)
    solve, gain = SOLVERS[SOLVER.check(solver)], 2.0 ** EXPOSURE.check(exposure)
    engine = select(backend, image)
    pixels, panel, peak = Pixels.of(engine, image), panel_of(profile), profile.peak / DIFFUSE_WHITE

    rows, columns = area = _area(pixels, profile)
    target = engine.empty((profile.height, profile.width, 3))
    for padding in (
        np.s_[: rows.start],
        np.s_[rows.stop :],
        np.s_[rows, : columns.start],
        np.s_[rows, columns.stop :],
    ):
        target[padding] = 0
    fit_to_panel(engine, pixels, gain, peak, target[area])
    wanted = Pixels.of(engine, target)

    control = leds.control_line(panel, solve(panel, leds.measure_demand(engine, panel, wanted, peak)))
    led = leds.led_light(panel, control)
    backlight = panel.backlight(engine, led * peak)
    lcd, simulated, squares = modulate_lcd(engine, wanted, backlight, panel.tint, 1 / profile.lcd_contrast)
    return Modulation(
        profile=profile,
        area=area,
        error=math.sqrt(squares / (peak * profile.height * profile.width)),
        led=engine.upload(led) if on_device(image) else led,
        control=engine.upload(control) if on_device(image) else control,
        backlight=engine.deliver(backlight, image),
        lcd=engine.deliver(lcd, image),
        simulated=engine.deliver(simulated, image),
        target=engine.deliver(target, image),
    )
