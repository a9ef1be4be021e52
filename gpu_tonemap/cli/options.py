"""Options that several commands share."""

import argparse
from typing import Any

from gpu_tonemap.errors import InputError, printable, unknown


def add_backend(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--backend",
        metavar="NAME",
        default="auto",
        help="cuda, native or numpy (default: the best that works)",
    )


def add_operator(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--operator", metavar="NAME", help="one of those that `gpu-tonemap operators` lists")
    parser.add_argument(
        "--set", metavar="KEY=VALUE", action="append", default=[], help="set a parameter; may be repeated"
    )
    parser.add_argument(
        "--preset", metavar="FILE", help="operator and settings as the viewer saves them; --set overrides"
    )


def operator_settings(arguments: argparse.Namespace) -> tuple[str, dict[str, Any]]:
    """The operator's name and the parameters that were set, checked."""
    from gpu_tonemap.mappers.registry import DEFAULT, find

    chosen, parameters = arguments.operator, {}
    if arguments.preset is not None:
        from gpu_tonemap.presets import load_preset

        chosen, parameters = load_preset(arguments.preset)
        if arguments.operator not in (None, chosen):
            raise InputError(
                f"{printable(arguments.preset)}: is a preset for {chosen}, not for"
                f" {printable(arguments.operator)}; leave out --operator"
            )
    operator = find(chosen or DEFAULT)
    for assignment in arguments.set:
        name, equals, text = assignment.partition("=")
        if not equals:
            raise InputError(f"--set takes KEY=VALUE, not {assignment!r}")
        if (name := name.strip()) not in operator.parameters:
            raise unknown(f"{operator.name} parameter", name, operator.parameters)
        parameters[name] = operator.parameters[name].parse(text)
    return operator.name, parameters
