"""Test pictures, colour maths as the standards print it, and other programs as readers."""

import json
import subprocess

import av
import numpy as np

RGB_TO_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])
# ITU-R BT.2087
TO_REC2020 = np.array([[0.6274, 0.3293, 0.0433], [0.0691, 0.9195, 0.0114], [0.0164, 0.0880, 0.8956]])
TO_P3 = np.array([[0.8225, 0.1775, 0], [0.0332, 0.9668, 0], [0.0171, 0.0724, 0.9105]])
TO_ADOBE = np.array([[0.7152, 0.2848, 0], [0, 1, 0], [0, 0.0412, 0.9588]])
# With Bradford adaptation, as in the ACES configuration of OpenColorIO
TO_AP0 = np.array([[0.4396, 0.3830, 0.1774], [0.0898, 0.8134, 0.0968], [0.0175, 0.1115, 0.8709]])
TO_AP1 = np.array([[0.6131, 0.3395, 0.0474], [0.0702, 0.9164, 0.0135], [0.0206, 0.1096, 0.8698]])


def smooth(height=24, width=40, peak=1.0):
    """Light that lossy codecs keep well, and that changes with any turn, mirror or swap of channels."""
    y, x = np.indices((height, width)) / np.reshape([height, width], (2, 1, 1))
    return (peak * np.dstack([0.15 + 0.8 * x, 0.15 + 0.6 * y, 0.5 - 0.3 * x * y]) ** 2).astype(np.float32)


def noise(*shape, dtype=np.uint8):
    return np.random.default_rng(0).integers(0, np.iinfo(dtype).max, shape, dtype, endpoint=True)


def srgb_light(codes):
    signal = codes / np.iinfo(codes.dtype).max
    return np.where(signal <= 0.04045, signal / 12.92, ((signal + 0.055) / 1.055) ** 2.4)


def srgb_codes(light, dtype=np.uint8):
    signal = np.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)
    return (signal * np.iinfo(dtype).max).round().astype(dtype)


def pq_signal(light):
    power = (light @ TO_REC2020.T * 203 / 10_000) ** 0.1593017578125
    return ((0.8359375 + 18.8515625 * power) / (1 + 18.6875 * power)) ** 78.84375


def close(actual, expected, rtol=1e-5, atol=1e-6):
    assert actual.shape == expected.shape
    np.testing.assert_allclose(actual, expected, rtol=rtol, atol=atol)


def exiftool(*paths):
    run = subprocess.run(["exiftool", "-json", "-n", *paths], capture_output=True, check=True)
    return json.loads(run.stdout)


def ffmpeg_frame(path):
    with av.open(str(path)) as container:
        return next(container.decode(video=0))


def ffmpeg_floats(path):
    """The planes that FFmpeg's own decoders find, as H×W×C."""
    frame = ffmpeg_frame(path)
    dtype = np.dtype("f2" if "f16" in frame.format.name else "f4")
    planes = [np.frombuffer(p, dtype).reshape(frame.height, -1)[:, : frame.width] for p in frame.planes]
    return np.dstack([planes[component.plane] for component in frame.format.components]).astype(np.float32)
