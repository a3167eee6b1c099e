"""Write a channel set with Sionna RT (`pip install sionna-rt`), which ofdmloc does not install.

python examples/trace_channels.py etoile.npz
"""

import sys

import numpy as np
from sionna import rt

STRONGEST = 32


def trace(scene_file, nodes_m, places_m):
    scene = rt.load_scene(scene_file)
    scene.frequency = 3.5e9
    antenna = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    scene.tx_array = scene.rx_array = antenna
    # A link is the same both ways, and tracing from the few nodes is quicker.
    for index, position in enumerate(nodes_m.tolist()):
        scene.add(rt.Transmitter(f"node{index}", position))
    for index, position in enumerate(places_m.tolist()):
        scene.add(rt.Receiver(f"place{index}", position))
    paths = rt.PathSolver()(
        scene, max_depth=3, diffraction=True, refraction=False, samples_per_src=100_000
    )
    gains, delays_s = paths.cir(normalize_delays=False, out_type="numpy")
    gains = gains[:, 0, :, 0, :, 0]  # One antenna at each end, and one instant.
    kept = np.argsort(-np.abs(gains), axis=2)[:, :, :STRONGEST]
    return {
        "node_positions_m": nodes_m,
        "true_positions_m": places_m,
        "path_gains": np.take_along_axis(gains, kept, axis=2),
        "path_delays_s": np.take_along_axis(delays_s, kept, axis=2),
    }


if __name__ == "__main__":
    angles = np.arange(8) * np.pi / 4
    nodes_m = np.column_stack([-127 + 70 * np.cos(angles), 38 + 70 * np.sin(angles), np.full(8, 6)])
    rng = np.random.default_rng(0)
    radii, angles = rng.uniform(35, 65, 60), rng.uniform(0, 2 * np.pi, 60)
    places_m = np.column_stack(
        [-127 + radii * np.cos(angles), 38 + radii * np.sin(angles), np.full(60, 1.5)]
    )
    np.savez(sys.argv[1], **trace(rt.scene.etoile, nodes_m, places_m))
