"""From a picture to the values that drive the LEDs (Meylan, §C.2). They are few: the host works them out."""

import math
from typing import NamedTuple

import numpy as np

from gpu_tonemap.compute import Backend, Pixels
from gpu_tonemap.compute.pixels import DARKEST
from gpu_tonemap.display.panel import Panel
from gpu_tonemap.primitives.backlight import led_row_demand

_ITERATIONS = 40
# What a lack of light costs the solver, beside a departure from the LED image, which the LCD can hide.
# It counts by the share of the cell that lacks light: a halo is too high a price for one bright pixel.
_SHORTFALL_WEIGHT = 50


class Demand(NamedTuple):
    """What a picture asks of each cell, in shares of the display's peak."""

    ideal: np.ndarray  # the LED image λ of (C.2): the mean root luminance
    least: np.ndarray  # the brightest channel: with less light the LCD clips
    extent: np.ndarray  # about the share of the cell that is so bright


def measure_demand(backend: Backend, panel: Panel, wanted: Pixels, peak: float) -> Demand:
    """`peak` is the value in `wanted` that stands for the display's peak."""
    roots, peaks, squares = led_row_demand(backend, wanted, panel.tops)
    areas = np.outer(np.diff(panel.tops), np.diff(panel.lefts)).astype(np.float32)
    ideal = np.add.reduceat(roots, panel.lefts[:-1], axis=1) / (areas * math.sqrt(peak))
    brightest = np.maximum.reduceat(peaks, panel.lefts[:-1], axis=1)
    extent = np.add.reduceat(squares, panel.lefts[:-1], axis=1) / (areas * np.maximum(brightest**2, DARKEST))
    return Demand(ideal, brightest / peak, extent)


def cross_talk_coefficients(cross_talk: float, neighbours: int) -> tuple[float, float]:
    """a₁ and a₂ of (C.4): the inverse of the matrix in (C.5), in closed form."""
    determinant = max(1 - cross_talk, 1e-6) * (1 + neighbours * cross_talk)
    return (1 + (neighbours - 1) * cross_talk) / determinant, cross_talk / determinant


def correct_cross_talk(panel: Panel, demand: Demand) -> np.ndarray:
    """(C.4): each LED gives way to the light of its direct neighbours."""
    ideal = demand.ideal
    if panel.hexagonal:
        # An LED answers for half of the empty cell on either side, or a highlight there would stay dark.
        beside = np.pad(ideal, ((0, 0), (1, 1)), "edge")
        ideal = ideal / 2 + (beside[:, :-2] + beside[:, 2:]) / 4
    rows, columns = ideal.shape
    padded = np.pad(ideal, 2)
    around = sum(padded[2 + y : 2 + y + rows, 2 + x : 2 + x + columns] for y, x in panel.neighbours)
    a1, a2 = cross_talk_coefficients(panel.cross_talk, len(panel.neighbours))
    return np.clip(a1 * ideal - a2 * around, 0, 1) * panel.has_led


def solve(panel: Panel, demand: Demand) -> np.ndarray:
    """The drive from 0 to 1 whose whole backlight is nearest to the LED image, and lights the highlights.

    Least squares by projected gradients with Nesterov's momentum, from the thesis's correction.
    """
    weights = _SHORTFALL_WEIGHT * demand.extent
    leds = panel.has_led.astype(np.float32)
    # Row sums bound the curvature, since no entry of the matrix is negative.
    curvature = panel.light_in_cells((1 + weights) * panel.light_in_cells(leds))
    step = leds / np.maximum(curvature, 1e-12)
    drive = ahead = correct_cross_talk(panel, demand)
    for iteration in range(_ITERATIONS):
        light = panel.light_in_cells(ahead)
        excess = light - demand.ideal + weights * np.minimum(light - demand.least, 0)
        previous, drive = drive, np.clip(ahead - step * panel.light_in_cells(excess), 0, 1)
        ahead = drive + (drive - previous) * (iteration / (iteration + 3))
    return drive


def control_line(panel: Panel, drive: np.ndarray) -> np.ndarray:
    """One code for each LED, in the order of its wiring, compensated for the LEDs' response."""
    profile = panel.profile
    codes = drive.ravel()[panel.wiring] ** (1 / profile.led_gamma) * (2**profile.led_bits - 1)
    return codes.round().astype(np.uint8 if profile.led_bits <= 8 else np.uint16)


def led_light(panel: Panel, control: np.ndarray) -> np.ndarray:
    """What the LEDs give for a control line, from 0 to 1, in their cells."""
    profile = panel.profile
    light = np.zeros(panel.has_led.shape, np.float32)
    light.ravel()[panel.wiring] = (control / (2**profile.led_bits - 1)) ** profile.led_gamma
    return light
