"""The built-in scene: a back-lit room, drawn by a small ray tracer."""

from gpu_tonemap.synthetic.render import Room, render_room

__all__ = ["Room", "render_room"]
