"""The geometry and optics that follow from a profile. Light is in shares of the display's peak."""

from functools import lru_cache

import numpy as np

from gpu_tonemap.compute import Array, Backend
from gpu_tonemap.display.profile import Profile
from gpu_tonemap.primitives.backlight import spread_light

# A Gaussian ends here, far below what an LCD can tell, and before its products go denormal.
_FAINTEST = 1e-7


def _centres(cells: int, length: int) -> np.ndarray:
    return (np.arange(cells) + 0.5) * (length / cells)


class Panel:
    def __init__(self, profile: Profile) -> None:
        self.profile = profile
        self.hexagonal = profile.layout == "hexagonal"
        row, column = np.indices((profile.rows, profile.columns))
        self.has_led = (row + column) % 2 == 1 if self.hexagonal else np.ones(row.shape, bool)
        # The control line's look-up table: the flat index of each LED's cell.
        cells = row * profile.columns + column
        if profile.wiring == "serpentine":
            cells[1::2] = cells[1::2, ::-1]
        self.wiring = cells[self.has_led.ravel()[cells]]

        self.tops = np.linspace(0, profile.height, profile.rows + 1).round().astype(np.intp)
        self.lefts = np.linspace(0, profile.width, profile.columns + 1).round().astype(np.intp)
        pitch = np.array([profile.height / profile.rows, profile.width / profile.columns])
        self._sigmas = np.array([profile.core_sigma, profile.halo_sigma])
        shares = np.array([1 - profile.halo_share, profile.halo_share])

        # Half of the direct neighbours, in cells down and across; the others lie opposite.
        half = [(0, 1), (1, 0)]
        if self.hexagonal:
            half = [(1, 1), (1, -1), (2, 0) if pitch[0] <= pitch[1] else (0, 2)]
        self.neighbours = [*half, *[(-down, -across) for down, across in half]]
        distances = np.hypot(*(pitch * half).T)
        self.cross_talk = float((shares @ self._gaussians(distances[None])[:, 0]).mean())  # L(d)
        # The value at which the cross-talk correction drives every LED of a large white patch.
        self.white_drive = 1 / (1 + len(self.neighbours) * self.cross_talk)

        # That patch has the peak luminance, by definition: the mean light over the middle LED's own area.
        leds = _centres(profile.rows, profile.height), _centres(profile.columns, profile.width)
        down, across = (
            self._gaussians((length / 2 + step * np.linspace(-1, 1, 16, endpoint=False))[:, None] - centres)
            for length, step, centres in zip((profile.height, profile.width), pitch, leds, strict=True)
        )
        gains = shares / (
            self.white_drive * (shares @ (down @ self.has_led @ across.swapaxes(1, 2)).mean(axis=(1, 2)))
        )

        def factors(y: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            down = gains[:, None, None] * self._gaussians(y[:, None] - leds[0])
            across = self._gaussians(leds[1][:, None] - x)
            return np.ascontiguousarray(np.hstack(down), np.float32), across.astype(np.float32)

        self._to_cells = factors(*leds)
        self._to_pixels = factors(np.arange(profile.height) + 0.5, np.arange(profile.width) + 0.5)
        # The dimmest channel sets how much white the LEDs can give.
        self.tint = (np.array(profile.led_colour) / min(profile.led_colour)).astype(np.float32)

    def _gaussians(self, distances: np.ndarray) -> np.ndarray:
        """The core and the halo at a 2-D array of distances, each 1 at its centre."""
        values = np.exp(-0.5 * (distances / self._sigmas[:, None, None]) ** 2)
        return np.where(values > _FAINTEST, values, 0)

    def light_in_cells(self, drive: np.ndarray) -> np.ndarray:
        """The backlight at the centre of each cell. As a matrix, this is its own transpose."""
        down, across = self._to_cells
        return down @ (drive @ across).reshape(-1, self.profile.columns)

    def backlight(self, backend: Backend, drive: np.ndarray) -> Array:
        """The backlight at every pixel (§C.3)."""
        down, across = self._to_pixels
        profile = self.profile
        lines = backend.empty((2, profile.rows, profile.width))
        for gaussian in range(2):
            spread_light(backend, drive, across[gaussian], lines[gaussian])
        out = backend.empty((profile.height, profile.width))
        spread_light(backend, down, lines.reshape(-1, profile.width), out)
        return out


@lru_cache(maxsize=4)
def panel_of(profile: Profile) -> Panel:
    return Panel(profile)
