"""Spread a folder over Dask workers. Needs the `cluster` extra.

This starts two workers on this machine. For a real cluster, pass its address: scheduler="tcp://head:8786".
"""

from pathlib import Path

from distributed import Client, LocalCluster

import gpu_tonemap as gt
from gpu_tonemap.synthetic import render_room

# The workers import this file again.
if __name__ == "__main__":
    room = render_room(320, 180).radiance
    Path("renders").mkdir(exist_ok=True)
    for number in range(8):
        gt.write(f"renders/{number}.exr", room[:, 10 * number : 240 + 10 * number])

    private = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, **private) as cluster, Client(cluster) as client:
        for result in gt.tonemap_files("renders", "previews", format="jpg", force=True, scheduler=client):
            print(result.error or f"{result.output} in {result.seconds:.2f} s")
