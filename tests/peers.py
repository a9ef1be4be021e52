"""Other programs that results are checked against."""

import subprocess

import numpy as np

import gpu_tonemap as gt


def pfstmo(folder, light, operator, *options):
    """The linear result of one of pfstmo's operators for a grey image."""
    return pfstmo_colour(folder, np.dstack([light] * 3), operator, *options)[..., 1]


def pfstmo_colour(folder, image, operator, *options):
    gt.write(folder / "in.pfm", image.astype(np.float32))
    stream = b""
    commands = (
        ["pfsinpfm", folder / "in.pfm"],
        [f"pfstmo_{operator}", *options],
        ["pfsoutpfm", folder / "out.pfm"],
    )
    for command in commands:
        stream = subprocess.run(list(map(str, command)), input=stream, capture_output=True, check=True).stdout
    return gt.read(folder / "out.pfm")
