"""Evaluate a paired comparison. The votes are synthetic: drawn from a known scale, not cast by people."""

import csv
import random
from itertools import combinations, product
from pathlib import Path

from gpu_tonemap.metrics import preference

TRUE_SCALE = {"method A": 0.5, "method B": 0.2, "method C": 0.0, "method D": -0.7}

chance = random.Random(0)
with Path("synthetic-votes.csv").open("w", newline="") as file:
    sheet = csv.writer(file)
    sheet.writerows([["Synthetic votes"], ["observer", "scene", "left", "right", "choice"]])
    for observer, scene, (left, right) in product(
        range(20), ["indoor", "outdoor"], combinations(TRUE_SCALE, 2)
    ):
        difference = chance.gauss(TRUE_SCALE[left] - TRUE_SCALE[right], 1)
        sheet.writerow(
            [f"simulated {observer + 1}", scene, left, right, "left" if difference > 0 else "right"]
        )

result = preference.analyse(preference.read_votes("synthetic-votes.csv")).overall
print(f"{result.votes} synthetic votes; u = {result.agreement.u:.2f}, consistency {result.consistency:.2f}")
for score in result.scale:
    interval = f"{score.low:+.2f} to {score.high:+.2f}"
    print(f"{score.method}: {score.value:+.2f} ({interval}), truly {TRUE_SCALE[score.method]:+.2f}")
print("For tables and a plot: gpu-tonemap votes analyse synthetic-votes.csv --plot synthetic-votes.svg")
