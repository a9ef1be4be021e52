"""What goes with `gt.merge`; see docs/merging.md."""

from gpu_tonemap.capture.merging import Merged, merge_bracket

__all__ = ["Merged", "merge_bracket"]
