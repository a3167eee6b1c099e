"""One look for each method in every figure. Marker and line tell them apart without color."""

import zlib
from typing import Any

# Colors are from the Okabe-Ito and Tol palettes, which stay distinct to the color-blind.
# As in the paper, hard decisions are dashed and soft ones dotted.
_LOOKS = {
    "pilot": ("#000000", "o", "-"),
    "genie": ("#009E73", "s", "-"),
    "hdd_distr": ("#E69F00", "v", "--"),
    "sdd_distr": ("#999933", "<", ":"),
    "hdd_centr": ("#D55E00", "^", "--"),
    "sdd_centr": ("#CC79A7", ">", ":"),
    "mml_a": ("#56B4E9", "P", "-."),
    "mml_fast": ("#0072B2", "D", "-"),
    "mml_exact": ("#332288", "h", "-."),
    "mml_joint": ("#882255", "*", "-."),
    "first_path": ("#44AA99", "X", "--"),
    "robust": ("#117733", "p", ":"),
    "sketch": ("#CC3311", "d", "-"),
}
_SPARE_COLORS = ("#AA4499", "#661100", "#6699CC", "#777777")
_SPARE_MARKERS = ("8", "H")


def method_style(method: str) -> dict[str, Any]:
    """`color`, `marker` and `linestyle`, as keywords of matplotlib's `plot`."""
    code = zlib.crc32(method.encode())
    spare = (
        _SPARE_COLORS[code % len(_SPARE_COLORS)],
        _SPARE_MARKERS[code % len(_SPARE_MARKERS)],
        "-.",
    )
    return dict(zip(("color", "marker", "linestyle"), _LOOKS.get(method, spare), strict=True))
