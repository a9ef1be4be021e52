"""A parameter is declared once; validation, help, sliders, presets and the reference all read that."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal

import numpy as np

from gpu_tonemap.errors import InputError, unknown

_TRUTH = {
    "true": True,
    "yes": True,
    "on": True,
    "1": True,
    "false": False,
    "no": False,
    "off": False,
    "0": False,
}


@dataclass(frozen=True)
class Parameter:
    """One setting. A default of None means that the method works the value out, or does without."""

    name: str
    type: Literal["float", "int", "bool", "choice", "image"]
    default: Any
    help: str
    low: float = -math.inf
    high: float = math.inf
    unit: str = ""
    choices: tuple[str, ...] = ()

    def check(self, value: Any) -> Any:
        """`value` in its plain Python type, or an InputError that names the nearest valid one."""
        if (value is None and self.default is None) or self.type == "image":
            return value
        if self.type == "choice":
            if not isinstance(value, str) or value not in self.choices:
                raise unknown(self.name, value, self.choices)
            return str(value)
        is_truth = isinstance(value, bool | np.bool_)
        if self.type == "bool":
            if not is_truth and not (isinstance(value, int) and value in (0, 1)):
                raise InputError(f"{self.name} must be true or false, not {value!r}")
            return bool(value)
        limits = f"from {self.low:g} to {self.high:g}{' ' if self.unit else ''}{self.unit}"
        if is_truth or not isinstance(value, Real) or value != value:
            raise InputError(f"{self.name} must be a number {limits}, not {value!r}")
        number: Any = value
        nearest = min(max(number, self.low), self.high)
        if self.type == "int":
            nearest = round(nearest)
        if nearest != number:
            kind = "a whole number " if self.type == "int" else ""
            raise InputError(f"{self.name} must be {kind}{limits}, not {value}; the nearest is {nearest:g}")
        return nearest if self.type == "int" else float(nearest)

    def parse(self, text: str) -> Any:
        """The value that `text` stands for on a command line. An image stays the name of its file."""
        word = text.strip().lower()
        if self.type == "image":
            return text
        if self.default is None and word in ("auto", "none"):
            return None
        if self.type == "choice":
            return self.check(word)
        if self.type == "bool":
            return self.check(_TRUTH.get(word, text))
        try:
            number = float(word)
        except ValueError:
            return self.check(text)
        return self.check(number)


def number(name: str, default: float | None, low: float, high: float, help: str, unit: str = "") -> Parameter:
    return Parameter(name, "float", default, help, low, high, unit)


def whole(name: str, default: int | None, low: int, high: int, help: str, unit: str = "") -> Parameter:
    return Parameter(name, "int", default, help, low, high, unit)


def switch(name: str, default: bool, help: str) -> Parameter:
    return Parameter(name, "bool", default, help)


def choice(name: str, choices: Iterable[str], help: str) -> Parameter:
    """The first choice is the default."""
    choices = tuple(choices)
    return Parameter(name, "choice", choices[0], help, choices=choices)


def resolve(declared: Mapping[str, Parameter], given: Mapping[str, Any], owner: str) -> dict[str, Any]:
    """Every declared parameter's value: checked where it is given, else its default."""
    values = {name: parameter.default for name, parameter in declared.items()}
    for name, value in given.items():
        if name not in declared:
            raise unknown(f"{owner} parameter", name, declared)
        values[name] = declared[name].check(value)
    return values
