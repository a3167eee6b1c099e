"""Step three: from the nodes' evidence to a position, and how far to trust it.

`kernels` and `search` load numba, so only estimators import them.
"""

from ofdmloc._fuse.fuse import Fused
from ofdmloc._fuse.surface import View, drawing, scene_of

__all__ = ["Fused", "View", "drawing", "scene_of"]
