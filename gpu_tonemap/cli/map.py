"""`gpu-tonemap map`."""

import argparse

from gpu_tonemap.cli.options import add_backend, add_operator, operator_settings


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="IN")
    parser.add_argument("-o", "--output", metavar="OUT", required=True)
    parser.add_argument("--force", action="store_true", help="replace an existing output")
    add_operator(parser)
    add_backend(parser)


def run(arguments: argparse.Namespace) -> int:
    from gpu_tonemap.io import read, write
    from gpu_tonemap.io.atomic import check_output
    from gpu_tonemap.mappers.driver import tonemap

    operator, parameters = operator_settings(arguments)
    check_output(arguments.output, [arguments.input], arguments.force)
    write(arguments.output, tonemap(read(arguments.input), operator, backend=arguments.backend, **parameters))
    return 0
