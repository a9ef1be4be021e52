"""The same objects in a white and in a dark room (Matković, chapter 7).

A reflected-light meter takes the dark walls for a lack of light and overexposes the objects. An incident
meter sees only the light, so their colours stay. Writes incident-light.png: the white room on the left, the
dark one on the right; `mean_value` above, `incident` below.
"""

import numpy as np

import gpu_tonemap as gt
from gpu_tonemap.synthetic import render_room

rooms = [render_room(640, 360, walls=albedo) for albedo in (0.85, 0.08)]
# The corner with the bookshelf. With the window in view, that and not the walls would set the mean.
corner = np.s_[:266, :220]
objects = rooms[0].objects[corner]

pictures = {
    "mean_value": [gt.tonemap(room.radiance[corner], "mean_value") for room in rooms],
    "incident": [
        gt.tonemap(room.radiance[corner], "incident", irradiance=room.irradiance[corner]) for room in rooms
    ],
}
for name, pair in pictures.items():
    white, dark = (picture[objects].mean(axis=0).round() for picture in pair)
    print(f"{name}: the objects' mean colour is {white} in the white room and {dark} in the dark one")

gt.write("incident-light.png", np.vstack([np.hstack(pair) for pair in pictures.values()]))
