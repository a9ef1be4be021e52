"""A simulated camera, and OpenCV's way from its frames to radiance."""

import cv2
import numpy as np

TIMES = (1 / 4, 1.0, 4.0)


def film(light):
    """An S-shaped curve that is neither sRGB nor a power."""
    encoded = np.clip(light, 0, 1) ** (1 / 2.2)
    return 0.45 * encoded + 0.55 * encoded**2 * (3 - 2 * encoded)


def exposed(scene, grey=0.12):
    return np.maximum(scene, 0) * np.float32(grey / np.exp(np.log(scene.mean(axis=2).clip(1e-4)).mean()))


def motion(shape, right=0.0, down=0.0, degrees=0.0):
    """The homography of a shift and a rotation about the centre."""
    turn = cv2.getRotationMatrix2D(((shape[1] - 1) / 2, (shape[0] - 1) / 2), degrees, 1)
    return np.vstack([turn + np.array([[0, 0, right], [0, 0, down]]), [0, 0, 1]])


def moved(scene, homography):
    """What lay at (x, y) comes to lie at `homography` of that."""
    logs = np.log(scene + np.float32(1e-3))
    logs = cv2.warpPerspective(
        logs, homography, scene.shape[1::-1], None, cv2.INTER_LANCZOS4, cv2.BORDER_REFLECT
    )
    return np.maximum(np.exp(logs) - np.float32(1e-3), 0)


def with_ball(scene, x, y, radius, colour=(0.2, 0.03, 0.02)):
    """The scene with a ball, and the ball's mask."""
    rows, columns = np.ogrid[: scene.shape[0], : scene.shape[1]]
    ball = np.hypot(columns - x, rows - y) <= radius
    return np.where(ball[..., None], np.float32(colour), scene), ball


def shoot(scene, time, *, curve=film, noise=1.0, dtype=np.uint8, seed=0):
    """At `noise` 1 the sensor holds 20,000 electrons and reads with an error of 4."""
    light = scene * np.float32(time)
    spread = noise * np.sqrt(np.minimum(light, 2) * 20_000 + 4**2) / 20_000
    light = light + spread * np.random.default_rng([seed, round(time * 4096)]).standard_normal(
        light.shape, np.float32
    )
    if np.dtype(dtype).kind == "f":
        return np.clip(light, 0, 1).astype(dtype)
    return np.rint(curve(np.clip(light, 0, 1)) * np.iinfo(dtype).max).astype(dtype)


def bracket(scene, times=TIMES, **camera):
    return [shoot(scene, time, **camera) for time in times]


def errors(image, truth, where=True):
    """Relative errors after one common scale, of the values that some frame has between 1/500 and white."""
    held = (truth * TIMES[-1] > 0.002) & (truth * TIMES[0] < 1) & np.asarray(where)[..., None]
    ratios = image[held] / truth[held]
    return np.abs(ratios / np.median(ratios) - 1)


def opencv_merge(frames, times, align=False):
    frames, times = [frame.copy() for frame in frames], np.float32(times)
    if align:
        aligner, middle = cv2.createAlignMTB(), len(frames) // 2
        greys = [cv2.cvtColor(frame, cv2.COLOR_RGB2GRAY) for frame in frames]
        shifts = [aligner.calculateShift(greys[middle], grey) for grey in greys]
        frames = [aligner.shiftMat(frame, shift) for frame, shift in zip(frames, shifts, strict=True)]
    response = cv2.createCalibrateDebevec().process(frames, times)
    return cv2.createMergeDebevec().process(frames, times, response)


def landscape(height=120, width=160, stops=7):
    """A scene with detail at all sizes, whose light grows by `stops` from left to right."""
    noise = np.random.default_rng(3).standard_normal((height, width, 4), np.float32)
    detail = sum(cv2.GaussianBlur(noise, (0, 0), sigma) * sigma for sigma in (1.5, 4))
    ramp = np.linspace(-stops, 0, width, dtype=np.float32)[:, None]
    return 1.5 * np.exp2(ramp + detail[..., :1] + 0.3 * detail[..., 1:])


def misplacement(merged, homographies):
    """The furthest that a corner of a frame is from its true place, in pixels."""
    height, width = merged.image.shape[:2]
    corners = np.array([[[0, 0], [width, 0], [0, height], [width, height]]], float)
    return max(
        np.abs(cv2.perspectiveTransform(corners, found) - cv2.perspectiveTransform(corners, true)).max()
        for found, true in zip(merged.homographies, homographies, strict=True)
    )
