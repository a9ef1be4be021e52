"""Tone-map a folder tree to JPEG, with a bad file in it, and resume the job."""

from pathlib import Path

import gpu_tonemap as gt
from gpu_tonemap.synthetic import render_room

room = render_room(320, 180).radiance
for shoot in ("monday", "tuesday"):
    Path("shoots", shoot).mkdir(parents=True, exist_ok=True)
    for number in range(3):
        gt.write(f"shoots/{shoot}/{number}.exr", room * 4.0**number)
Path("shoots/tuesday/empty.exr").write_bytes(b"")

for result in gt.tonemap_files("shoots", "pictures", format="jpg", quality=90, force=True):
    print(result.error or f"{result.input} -> {result.output}")

gt.write("shoots/tuesday/empty.exr", room)
results = gt.tonemap_files("shoots", "pictures", format="jpg", quality=90, resume=True)
print("after the repair:", *(result.output for result in results if result.status == "written"))
