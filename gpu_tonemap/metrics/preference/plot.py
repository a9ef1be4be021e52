"""The scales of a study as an SVG chart: one panel for each scene, on a common axis."""

import math
from html import escape

from gpu_tonemap.errors import printable
from gpu_tonemap.metrics.preference.study import Study

_AXIS, _ROW, _LETTER = 260, 24, 7.5  # pixels: the length of the axis, a method's height, a letter's width
_COLUMNS = 3


def plot(study: Study) -> str:
    """The SVG document. A dot is a method's scale value, and its bar the 95% interval."""
    sections = study.sections()
    scores = [score for _, result in sections for score in result.scale]
    reach = max(max(-score.low, score.high) for score in scores)
    step = next((step for step in (0.05, 0.1, 0.25, 0.5, 1, 2) if reach <= 3 * step), math.ceil(reach / 3))
    ticks = math.ceil(reach / step)
    left = 24 + _LETTER * max(len(_label(score.method)) for score in scores)
    panel_width, panel_height = left + _AXIS + 24, 72 + _ROW * len(study.overall.scale)
    columns = 2 if len(sections) == 4 else min(len(sections), _COLUMNS)
    width, height = columns * panel_width, math.ceil(len(sections) / columns) * panel_height + 30

    def x(value: float) -> float:
        return round(left + _AXIS / 2 * (1 + value / (ticks * step)), 1)

    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'viewBox="0 0 {width} {height}" font-family="sans-serif" font-size="12" fill="#222">',
        f'<rect width="{width}" height="{height}" fill="white"/>',
        _text(width / 2, height - 12, "Preference (z units) with 95% intervals", "middle"),
    ]
    # Every panel lists the methods in the overall order, so that panels can be read across.
    heights = {score.method: 52 + _ROW * row for row, score in enumerate(study.overall.scale)}
    bottom = 40 + _ROW * len(heights)
    for number, (title, result) in enumerate(sections):
        row, column = divmod(number, columns)
        parts.append(f'<g transform="translate({column * panel_width} {row * panel_height})">')
        parts.append(f'<g font-weight="bold">{_text(x(0), 28, _label(title), "middle")}</g>')
        for tick in range(-ticks, ticks + 1):
            parts.append(f'<path d="M{x(tick * step)} 40V{bottom}" stroke="{"#ddd" if tick else "#888"}"/>')
            parts.append(_text(x(tick * step), bottom + 16, f"{tick * step:g}", "middle"))
        for score in result.scale:
            y, low, high = heights[score.method], x(score.low), x(score.high)
            bar = f"M{low} {y}H{high}M{low} {y - 4}v8M{high} {y - 4}v8"
            parts.append(_text(left - 10, y + 4, _label(score.method), "end"))
            parts.append(f'<path d="{bar}" stroke="#1f5fa8" stroke-width="1.5"/>')
            parts.append(f'<circle cx="{x(score.value)}" cy="{y}" r="3.5" fill="#1f5fa8"/>')
        parts.append("</g>")
    return "\n".join([*parts, "</svg>\n"])


def _label(name: str) -> str:
    name = printable(name)
    return name if len(name) <= 36 else f"{name[:18]}…{name[-17:]}"


def _text(x: float, y: float, text: str, anchor: str) -> str:
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}">{escape(text)}</text>'
