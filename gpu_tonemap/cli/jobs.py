"""What the commands that take many files share: their options, and running the job."""

import argparse
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING, Any

from gpu_tonemap.cli.options import add_quiet
from gpu_tonemap.cli.streams import reading_images
from gpu_tonemap.errors import InputError

if TYPE_CHECKING:
    from gpu_tonemap.batch.files import Job
    from gpu_tonemap.batch.recipe import Recipe


def add_inputs(parser: argparse.ArgumentParser, output_help: str) -> None:
    add = parser.add_argument
    add("inputs", nargs="+", metavar="IN", help="files, folders (searched to any depth) or globs")
    add("-o", "--output", metavar="OUT", required=True, help=output_help)


def add_job_options(parser: argparse.ArgumentParser) -> None:
    batches = parser.add_argument_group("batches")
    add = batches.add_argument
    add("--resume", action="store_true", help="keep existing outputs and do only what is missing")
    add("--jobs", type=int, metavar="N", help="files to work on at a time (default: one a core)")
    add("--scheduler", metavar="ADDRESS", help="spread the files over the workers of this Dask scheduler")
    add("--report", metavar="FILE", help="write a line of JSON for each file; - is standard output")
    add_quiet(batches)

    add = parser.add_argument_group("sequences").add_argument
    add(
        "--sequence",
        action="store_true",
        help="the images of each folder are frames: keep them from flickering",
    )
    add("--fps", type=rate, metavar="RATE", help="frames a second, such as 25 or 30000/1001 (default: 24)")
    add("--smoothing", type=float, metavar="SECONDS", help="time to follow a change of light (default: 2)")


def rate(text: str) -> float:
    frames, _, seconds = text.partition("/")
    if float(seconds or 1) == 0:
        raise ValueError(text)
    return float(frames) / float(seconds or 1)


def given_timing(arguments: argparse.Namespace) -> dict[str, Any]:
    return {name: value for name in ("fps", "smoothing") if (value := getattr(arguments, name)) is not None}


def plan_job(arguments: argparse.Namespace, recipe: "Recipe") -> "Job":
    from gpu_tonemap.batch.files import Job
    from gpu_tonemap.batch.plan import is_video

    timing = given_timing(arguments)
    job = Job(
        arguments.inputs,
        arguments.output,
        recipe,
        format=arguments.format,
        force=arguments.force,
        resume=arguments.resume,
        jobs=arguments.jobs,
        scheduler=arguments.scheduler,
    )
    if timing and not (arguments.sequence or any(is_video(task.target) for task in job.tasks)):
        raise InputError(f"--{next(iter(timing))} is for a video or a --sequence")
    if "fps" in timing and all(is_video(task.source) for task in job.tasks):
        raise InputError("--fps is for images; a video keeps its own timing")
    return job


def run_job(arguments: argparse.Namespace, job: "Job") -> int:
    """The command's exit code."""
    from gpu_tonemap.cli.progress import Progress, open_report

    with ExitStack() as stack:
        report = stack.enter_context(
            open_report(arguments.report, job.tasks, arguments.force, arguments.resume)
        )
        progress = stack.enter_context(Progress(job.tasks, arguments.quiet))
        stack.enter_context(reading_images())
        for result in stack.enter_context(closing(job.run(progress.frame))):
            report(result)
            progress.file(result)
    return int(progress.counts["failed"] > 0)
