"""What goes wrong in real deployments, as scenario keys, and frames that state no variances."""

import json

import numpy as np

import ofdmloc

DEFAULT = ofdmloc.Scenario()
_NODES = ofdmloc.simulate(DEFAULT).node_positions_m


def _one_node(seed, value):
    """A list with `value` at one node, which the seed picks, and zeros at the others."""
    return [value if node == seed % 5 else 0 * value for node in range(5)]


def _swapped(seed):
    first, second = seed % 5, (seed + 1 + seed // 5 % 4) % 5
    errors = np.zeros((5, 2))
    errors[[first, second]] = _NODES[[second, first]] - _NODES[[first, second]]
    return errors


CONDITIONS = {
    "clean": lambda seed: {},
    "one clock": lambda seed: {"clock_offsets_s": _one_node(seed, 50e-9)},
    "all clocks": lambda seed: {"clock_offset_std_s": 10e-9},
    "cables": lambda seed: {"clock_offsets_s": [40e-9] * 5},
    "misplaced node": lambda seed: {
        "survey_errors_m": _one_node(seed, 15 * np.array([np.cos(seed), np.sin(seed)]))
    },
    "swapped nodes": lambda seed: {"survey_errors_m": _swapped(seed)},
    "carrier offset": lambda seed: {"carrier_offset_hz": 1800, "carrier_offset_std_hz": 360},
    "phase noise": lambda seed: {"phase_noise_rad": 0.05},
    "tone": lambda seed: {"tone_db": 30},
    "second transmitter": lambda seed: {"second_transmitter_db": -6},
    "strong pilots": lambda seed: {"pilot_boost_db": 3},
    "wrong constellation": lambda seed: {
        "constellation_order": 16,
        "sent_constellation_order": 256,
    },
    "echoes, K 15 dB": lambda seed: {"rician_k_db": 15},
    "echoes, K 3 dB": lambda seed: {"rician_k_db": 3},
    "obstructed": lambda seed: {"rician_k_db": 0, "direct_path_loss_db": 10},
}


def arrays_of(frame):
    """The keys of a frame file as a user would give them: with no variances."""
    keys = (
        "node_positions_m subcarrier_spacing_hz subcarrier_indices pilots pilot_observations "
        "data_observations constellation_order scene_center_m scene_radius_m transmit_time_known "
        "true_position_m"
    )
    return {key: getattr(frame, key) for key in keys.split()}


def frame_under(condition, seed, scenario=DEFAULT, **changes):
    """`changes` replace the frame's keys; None leaves one out."""
    sent = ofdmloc.simulate(scenario.replace(**CONDITIONS[condition](seed)), seed=seed)
    keys = arrays_of(sent) | changes
    return ofdmloc.make_frame(**{key: value for key, value in keys.items() if value is not None})


def misleads(fix):
    return fix.error_m > 4 * fix.uncertainty_m and not fix.warnings


def traced_frames(channels, folder, first_seed=0):
    """One at each place of a channel set: 36 MHz, 15 dB for a link of 70 m in sight."""
    keys = {
        "channels_file": channels.resolve().as_posix(),
        "transmitter_height_m": 1.5,
        "subcarrier_indices": list(range(-150, 150)),
        "subcarrier_spacing_hz": 120e3,
        "data_symbols": 13,
        "constellation_order": 64,
    }
    path = folder / "traced.toml"
    path.write_text("".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items()))
    scenario = ofdmloc.load_scenario(path)
    # The scenario's SNR is that of a link of the scene's radius over the square root of 2.
    scenario = scenario.replace(snr_db=15 + 10 * np.log10(2 * (70 / scenario.scene_radius_m) ** 2))
    for seed in range(first_seed, first_seed + len(np.load(channels)["true_positions_m"])):
        arrays = arrays_of(ofdmloc.simulate(scenario, seed=seed))
        yield ofdmloc.make_frame(**arrays, transmitter_height_m=1.5)


def measured_medians_m(folder, method):
    spots = ([folder / f"spot{spot}-{index}.npz" for index in range(5)] for spot in (2, 4, 10))
    return [
        np.median([ofdmloc.locate(ofdmloc.load_frame(path), method).error_m for path in paths])
        for paths in spots
    ]
