"""Tone-map an HDR image three ways. Give it a file, or it takes the built-in scene."""

import sys

import gpu_tonemap as gt
from gpu_tonemap.synthetic import render_room

hdr = gt.read(sys.argv[1]) if len(sys.argv) > 1 else render_room(320, 180).radiance

pictures = {
    "default.png": gt.tonemap(hdr),
    "brighter.jpg": gt.tonemap(hdr, brightness=0.7, detail=1.5),
    "meylan-16-bit.png": gt.tonemap(hdr, "meylan", kappa=1.3, dtype="uint16"),
}
for name, picture in pictures.items():
    gt.write(name, picture)
    print(f"wrote {name}, rendered on {gt.backends()[0]}")
