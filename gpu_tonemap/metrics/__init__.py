"""Measures of pictures."""

from gpu_tonemap.metrics.quality import tmqi

__all__ = ["tmqi"]
