"""Meylan's §5.5 on the simulated display: how bright does a small white patch get?"""

import numpy as np

import gpu_tonemap as gt

display = gt.display.load_profile("thesis")
white = display.peak / 203
SIZES = 8, 16, 32, 64


def measure(size: int, ground: float, solver: str) -> str:
    image = np.full((display.height, display.width), ground * white, np.float32)
    top, left = (display.height - size) // 2, (display.width - size) // 2
    patch = np.s_[top : top + size, left : left + size]
    image[patch] = white
    shown = gt.dual_modulation(image, display, solver=solver)
    return f"{shown.simulated[patch].mean() * 203:5.0f} ({shown.error:.2%})"


print(f"cd/m² of a patch that asks for {display.peak:.0f}, and the error of the whole picture")
print("solver      ground", *(f"{size:>6} pixels" for size in SIZES))
for solver in "neighbours", "iterative":
    for ground in 0, 0.1, 0.5:
        print(f"{solver:<11} {ground:>6.0%}", *(measure(size, ground, solver) for size in SIZES))
