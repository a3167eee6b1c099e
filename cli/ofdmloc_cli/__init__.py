"""The `ofdmloc` command."""

import gc
import os

__all__ = ["main"]


def main() -> None:
    """Run the command line."""
    # Our matrices are small and our processes many. BLAS reads these once, as NumPy is imported.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(variable, "1")
    from ofdmloc_cli._app import run

    try:
        run()
    finally:
        gc.freeze()  # Or Python searches numba's many objects for garbage as it exits.
