"""`gpu-tonemap backlight`."""

import argparse
from pathlib import Path

from gpu_tonemap.cli.options import (
    add_backend,
    add_force,
    add_layer,
    add_parameters,
    given_parameters,
)
from gpu_tonemap.display.modulation import EXPOSURE, SOLVER, dual_modulation
from gpu_tonemap.display.profile import BUILT_IN, load_profile
from gpu_tonemap.errors import InputError, printable

_FILES = ("control.png", "led.png", "backlight.exr", "lcd.png", "simulated.exr", "error.exr")


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", metavar="IN", help="an HDR image, in which 1 is 203 cd/m²")
    add("-o", "--output", metavar="FOLDER", required=True, help=f"receives {', '.join(_FILES)}")
    add(
        "--display",
        metavar="PROFILE",
        default=BUILT_IN[0],
        help=f"{', '.join(BUILT_IN)} or a TOML file (default: %(default)s)",
    )
    add_parameters(parser, (SOLVER, EXPOSURE))
    add_layer(parser)
    add_force(parser)
    add_backend(parser)


def run(arguments: argparse.Namespace) -> int:
    from gpu_tonemap.colour import DIFFUSE_WHITE
    from gpu_tonemap.io import read, write
    from gpu_tonemap.io.atomic import check_outputs, make_folder_for
    from gpu_tonemap.io.formats import WRITE_EXTENSIONS

    parameters, profile = given_parameters(arguments, (SOLVER, EXPOSURE)), load_profile(arguments.display)
    folder = Path(arguments.output)
    if not arguments.output:
        raise InputError("a path is empty")
    if not folder.is_dir() and (folder.exists() or folder.suffix.lower() in WRITE_EXTENSIONS):
        raise InputError(f"{printable(folder)}: is no folder, and backlight writes {len(_FILES)} files")
    paths = [folder / name for name in _FILES]
    check_outputs(paths, [arguments.input, arguments.display], arguments.force)

    image = read(arguments.input, layer=arguments.layer)
    shown = dual_modulation(image, profile, backend=arguments.backend, **parameters)
    difference = shown.simulated - shown.target
    pictures = shown.control[None], shown.led, shown.backlight, shown.lcd, shown.simulated, difference
    make_folder_for(paths[0])
    for path, picture in zip(paths, pictures, strict=True):
        depth = 16 if picture.dtype.kind == "f" else None
        write(path, picture, depth=depth, overwrite=arguments.force)
    print(
        f"{shown.control.size} LEDs at {shown.led.sum() / shown.control.size:.1%} on average;"
        f" brightest {shown.simulated.max() * DIFFUSE_WHITE:.0f} of {profile.peak:.0f} cd/m²;"
        f" error {shown.error:.2%}"
    )
    return 0
