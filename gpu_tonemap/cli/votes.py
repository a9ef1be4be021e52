"""`gpu-tonemap votes`: prepare and evaluate a paired-comparison study."""

import argparse
import json
import random
from dataclasses import asdict
from pathlib import Path

from gpu_tonemap.cli.options import add_force, add_json
from gpu_tonemap.cli.table import table
from gpu_tonemap.errors import InputError, printable
from gpu_tonemap.io.atomic import atomic_output, check_output
from gpu_tonemap.metrics.preference import Study, analyse, read_votes
from gpu_tonemap.metrics.preference.plot import plot
from gpu_tonemap.metrics.preference.stimuli import prepare
from gpu_tonemap.metrics.preference.study import Result

_JSON_VERSION = 1


def configure(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(metavar="ACTION", required=True)

    summary = "make shuffled side-by-side stimuli, their key and an empty ballot"
    action = actions.add_parser("prepare", help=summary, description=summary, allow_abbrev=False)
    action.set_defaults(action=_prepare)
    add = action.add_argument
    add("folders", nargs="+", type=Path, metavar="FOLDER", help="one method's pictures, named by scene")
    add("-o", "--output", required=True, type=Path, metavar="OUT", help="the folder to create")
    add("--repetitions", type=int, default=2, metavar="N", help="showings of each pair (default: 2)")
    add("--gap", type=int, default=80, metavar="PIXELS", help="the black border in between (default: 80)")
    add("--seed", type=int, metavar="N", help="repeat an earlier shuffle (default: a new one)")

    summary = "find the preference scale, agreement and consistency of votes"
    action = actions.add_parser(
        "analyse", aliases=["analyze"], help=summary, description=summary, allow_abbrev=False
    )
    action.set_defaults(action=_analyse)
    add = action.add_argument
    columns = (
        "columns winner,loser or left,right,choice or stimulus,choice; optionally observer,scene,repetition"
    )
    add("files", nargs="+", type=Path, metavar="CSV", help=columns)
    add("--key", type=Path, metavar="CSV", help="the key.csv that `prepare` wrote, for votes on stimuli")
    add_json(action)
    add("--plot", type=Path, metavar="SVG", help="draw the scales with their intervals")
    add_force(action)


def run(arguments: argparse.Namespace) -> int:
    arguments.action(arguments)
    return 0


def _prepare(arguments: argparse.Namespace) -> None:
    seed = random.randrange(10**6) if arguments.seed is None else arguments.seed
    output = arguments.output
    count = prepare(
        arguments.folders, output, repetitions=arguments.repetitions, gap=arguments.gap, seed=seed
    )
    print(f"Wrote {count} stimuli to {printable(output / 'stimuli')} (seed {seed}).")
    print(f"Each observer fills in a copy of {printable(output / 'ballot.csv')} with left or right.")
    print(f"Keep {printable(output / 'key.csv')} from them, and give it to `votes analyse --key`.")


def _analyse(arguments: argparse.Namespace) -> None:
    if arguments.plot:
        if arguments.plot.suffix.lower() != ".svg":
            raise InputError(f"{printable(arguments.plot)}: the plot is SVG, so its name must end in .svg")
        check_output(arguments.plot, filter(None, [*arguments.files, arguments.key]), arguments.force)
    study = analyse(read_votes(*arguments.files, key=arguments.key))
    if arguments.plot:
        with atomic_output(arguments.plot, overwrite=arguments.force) as temporary:
            temporary.write_text(plot(study), encoding="utf-8")
    print(
        json.dumps({"version": _JSON_VERSION, **asdict(study)}, indent=2)
        if arguments.json
        else _report(study)
    )


def _report(study: Study) -> str:
    blocks = [_section(title, result) for title, result in study.sections()]
    if study.observers:
        rows = [
            (name, str(observer.votes), _number(observer.consistency), _number(observer.self_agreement))
            for name, observer in study.observers.items()
        ]
        blocks.append(
            "Observers\n" + table([("observer", "votes", "consistency", "self-agreement"), *rows], "  ")
        )
    return "\n\n".join(blocks)


def _section(title: str, result: Result) -> str:
    rows = [
        (s.method, f"{s.value:+z.2f}", f"{s.low:+z.2f} to {s.high:+z.2f}", f"{s.wins}/{s.votes}")
        for s in result.scale
    ]
    lines = [
        f"{printable(title)}: {result.votes} votes",
        table([("method", "scale", "95% interval", "won"), *rows], "  "),
    ]
    if found := result.agreement:
        p = "p < 0.001" if found.p < 0.001 else f"p = {found.p:.3f}"
        test = f"chi-squared({found.degrees_of_freedom}) = {found.chi_squared:.1f}, {p}"
        lines.append(f"  agreement: u = {found.u:z.2f} (least possible {found.minimum:z.2f}), {test}")
    else:
        lines.append("  agreement: needs two votes on the same pair")
    if result.consistency is not None:
        lines.append(f"  consistency: {result.consistency:.2f} over {result.rounds} complete round(s)")
    else:
        lines.append("  consistency: needs a named observer who judged every pair of three or more methods")
    if result.unanimous_pairs:
        lines.append(f"  {result.unanimous_pairs} unanimous pair(s): their distances are estimates")
    return "\n".join(lines)


def _number(value: float | None) -> str:
    return "-" if value is None else f"{value:z.2f}"
