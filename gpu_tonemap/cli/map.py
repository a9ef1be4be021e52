"""`gpu-tonemap map`: one image, folders of them, a sequence or a video."""

import argparse
from contextlib import ExitStack, closing

from gpu_tonemap.cli.options import add_backend, add_operator, assignments, operator_settings


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs", nargs="+", metavar="IN", help="files, folders (searched to any depth) or globs"
    )
    parser.add_argument(
        "-o",
        "--output",
        metavar="OUT",
        required=True,
        help="an image, a video (.mp4, .mkv, .mov) or a folder",
    )
    parser.epilog = "`--operator all` makes a labelled contact sheet of every operator."
    add_operator(parser)
    add_backend(parser)

    add = parser.add_argument_group("files").add_argument
    add("--layer", metavar="NAME", help="the layer, part, channel or page to read")
    add("--max-pixels", type=float, metavar="N", help="refuse larger images (default: one gigapixel)")
    add(
        "--format", metavar="EXT", help="of the outputs in a folder: png (default), jpg, webp, avif, tif, ..."
    )
    add("--quality", type=int, metavar="N", help="1 to 100, for JPEG, WebP, AVIF and video")
    add("--depth", type=int, metavar="BITS", help="8 (default); 16 for PNG and TIFF; 10 or 12 for AVIF")
    add("--gain-map", action="store_true", help="write an Ultra HDR JPEG with the result as its base picture")
    add("--force", action="store_true", help="replace existing outputs")

    add = parser.add_argument_group("batches").add_argument
    add("--resume", action="store_true", help="keep existing outputs and do only what is missing")
    add("--jobs", type=int, metavar="N", help="files to work on at a time (default: one a core)")
    add("--scheduler", metavar="ADDRESS", help="spread the files over the workers of this Dask scheduler")
    add("--report", metavar="FILE", help="write a line of JSON for each file; - is standard output")
    add("--quiet", action="store_true", help="print only errors and warnings")

    add = parser.add_argument_group("sequences and video").add_argument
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


def run(arguments: argparse.Namespace) -> int:
    from gpu_tonemap.batch.files import Job
    from gpu_tonemap.batch.plan import is_video
    from gpu_tonemap.batch.recipe import EVERY_OPERATOR, Recipe
    from gpu_tonemap.cli.progress import Progress, open_report
    from gpu_tonemap.errors import InputError

    if arguments.operator == EVERY_OPERATOR and arguments.preset is None:
        operator, parameters = EVERY_OPERATOR, assignments(arguments)
    else:
        operator, parameters = operator_settings(arguments)
    timing = {name: value for name in ("fps", "smoothing") if (value := getattr(arguments, name)) is not None}
    recipe = Recipe(
        operator=operator,
        parameters=parameters,
        backend=arguments.backend,
        quality=arguments.quality,
        depth=arguments.depth,
        gain_map=arguments.gain_map,
        layer=arguments.layer,
        max_pixels=arguments.max_pixels,
        sequence=arguments.sequence,
        **timing,
    )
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

    with ExitStack() as stack:
        report = stack.enter_context(
            open_report(arguments.report, job.tasks, arguments.force, arguments.resume)
        )
        progress = stack.enter_context(Progress(job.tasks, arguments.quiet))
        for result in stack.enter_context(closing(job.run(progress.frame))):
            report(result)
            progress.file(result)
    return int(progress.counts["failed"] > 0)
