"""Run the suites, print a table and write it as JSON."""

import argparse
import json
import pkgutil
from dataclasses import asdict
from importlib import import_module
from pathlib import Path

from benchmarks import suites
from benchmarks.harness import Row, machine


def _line(row: Row) -> str:
    verdict = {None: "", True: "met", False: "MISSED"}[row.met]
    target = "" if row.limit is None else f"≤ {row.limit:.3g}"
    return (
        f"{row.name:<52} {row.ours:>9.2f} {row.unit:<5} {row.peer_name:<30} {row.peer:>9.2f}"
        f" {row.ratio:>7.3f} {target:>8} {verdict}"
    )


def main() -> int:
    known = [module.name for module in pkgutil.iter_modules(suites.__path__)]
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"default: all of {', '.join(known)}")
    parser.add_argument("--json", type=Path, default=Path("benchmark-results.json"), help="where results go")
    parser.add_argument("--check", action="store_true", help="exit with 1 if a target is missed")
    arguments = parser.parse_args()
    if strangers := set(arguments.suites) - set(known):
        parser.error(f"no suite {strangers.pop()!r}; there are {', '.join(known)}")

    print(machine())
    print(f"{'':<52} {'ours':>9} {'':<5} {'peer':<30} {'':>9} {'ratio':>7} {'target':>8}")
    results = []
    for suite in arguments.suites or known:
        for row in import_module(f"{suites.__name__}.{suite}").run():
            print(_line(row), flush=True)
            results.append({"suite": suite, **asdict(row), "ratio": row.ratio, "met": row.met})
    arguments.json.write_text(json.dumps({"machine": machine(), "rows": results}, indent=1))
    return int(arguments.check and any(result["met"] is False for result in results))


if __name__ == "__main__":
    raise SystemExit(main())
