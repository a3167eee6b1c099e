"""Files for tests of the services and the console."""

import io

import numpy as np

NODES_M = [[-90, -80, 6], [95, -70, 6], [85, 90, 6], [-80, 75, 6], [0, 110, 9]]


def write_channel_set(folder):
    """A scenario file, whose 200 places each have a direct path and a weak echo to every node."""
    places = np.random.default_rng(0).uniform([-60, -60, 1.5], [60, 60, 1.5], (200, 3))
    ranges_m = np.linalg.norm(places[:, None] - NODES_M, axis=2)[..., None] + [0, 70]
    np.savez(
        folder / "set.npz",
        node_positions_m=NODES_M,
        true_positions_m=places,
        path_gains=[1, 0.05j] / ranges_m,
        path_delays_s=ranges_m / 299_792_458,
    )
    path = folder / "traced.toml"
    path.write_text(
        'channels_file = "set.npz"\ntransmitter_height_m = 1.5\norigin_deg = [48, 11]\n'
    )
    return path


def npz(**arrays):
    content = io.BytesIO()
    np.savez(content, **arrays)
    return content.getvalue()


def stacked(frames, times_s):
    shared = "node_positions_m subcarrier_spacing_hz pilots constellation_order scene_center_m "
    shared += "scene_radius_m noise_variance channel_variance"
    own = ("pilot_observations", "data_observations", "true_position_m")
    return npz(
        times_s=times_s,
        **{key: getattr(frames[0], key) for key in shared.split()},
        **{key: [getattr(frame, key) for frame in frames] for key in own},
    )
