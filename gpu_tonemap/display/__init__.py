"""What goes with `gt.expand` and `gt.dual_modulation`; see docs/hdr-displays.md."""

from gpu_tonemap.display.highlights import Highlights, find_highlights
from gpu_tonemap.display.modulation import Modulation
from gpu_tonemap.display.profile import Profile, load_profile
from gpu_tonemap.display.simulation import side_by_side

__all__ = ["Highlights", "Modulation", "Profile", "find_highlights", "load_profile", "side_by_side"]
