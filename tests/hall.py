"""Wi-Fi frames in a hall, written from the model's equation, and the faults that users bring."""

import numpy as np

import ofdmloc

C = 299_792_458.0
NODES = np.array([[0.0, 0.0], [60, 0], [60, 40], [0, 40], [28, -6]])
INDICES = np.r_[-26:0, 1:27]
SPACING_HZ = 312_500.0
SYMBOLS = 20


def sent(seed, *, nodes=NODES, indices=INDICES, place=None, late_s=0.0, bpsk=False, turn=False):
    """The noiseless keys of a frame file. `turn` makes the pilots complex."""
    rng = np.random.default_rng(seed)
    place = rng.uniform([6, 6], [54, 34]) if place is None else np.array(place, float)
    ranges = np.linalg.norm(nodes - place, axis=1) + C * np.asarray(late_s)
    phases = rng.uniform(0, 2 * np.pi, (len(nodes), 1))
    channel = np.exp(1j * (phases - 2 * np.pi * SPACING_HZ / C * np.outer(ranges, indices)))
    pilots = np.random.default_rng(0).choice([-1, 1], (len(indices), 1)) + 0j
    if turn:
        pilots *= np.exp(1j * np.pi * indices[:, None] ** 2 / 53)
    data = rng.choice([-3, -1, 1, 3], (len(indices), 2 * SYMBOLS)) / np.sqrt(10)
    data = np.sign(data[:, ::2]) if bpsk else data.view(complex)
    return {
        "node_positions_m": nodes,
        "subcarrier_spacing_hz": SPACING_HZ,
        "subcarrier_indices": indices,
        "pilots": pilots,
        "pilot_observations": channel[..., None] * pilots,
        "data_observations": channel[..., None] * data,
        "constellation_order": 16,
        "true_position_m": place,
    }


def changed(keys, change):
    """With `change` applied to the (N, Q, 1 + D) samples."""
    samples = change(np.concatenate([keys["pilot_observations"], keys["data_observations"]], 2))
    return keys | {"pilot_observations": samples[..., :1], "data_observations": samples[..., 1:]}


def heard(keys, seed, snr_db=20):
    """The frame, with noise and no stated variances."""
    rng = np.random.default_rng([seed, 1])
    sigma = 10 ** (-snr_db / 20) / np.sqrt(2)
    noisy = changed(
        keys, lambda y: y + sigma * rng.normal(size=(*y.shape, 2)).view(complex)[..., 0]
    )
    return ofdmloc.make_frame(**{key: value for key, value in noisy.items() if value is not None})


def _in_fft_order(seed):
    indices = np.r_[0:32, -32:0]
    used = np.isin(indices, INDICES)[:, None]
    keys = changed(sent(seed, indices=indices), lambda y: y * used)
    return keys | {"subcarrier_indices": None, "pilots": keys["pilots"] * used}


def _with_junk(seed):
    indices = np.arange(-32, 32)
    junk = np.random.default_rng(seed).uniform(5, 30, (64, 1))
    used = np.isin(indices, INDICES)[:, None]
    return changed(sent(seed, indices=indices), lambda y: np.where(used, y, junk))


def _drifting(seed):
    steps = np.random.default_rng(seed).normal(0, 0.05, (5, 1, 1))
    return changed(sent(seed), lambda y: y * np.exp(1j * steps * np.arange(1 + SYMBOLS)))


def _two_transmitters(seed):
    other = sent(seed + 1000)
    samples = np.concatenate([other["pilot_observations"], other["data_observations"]], 2)
    return changed(sent(seed), lambda y: y + 0.5 * samples)


def _with_tone(seed):
    tone = np.zeros((5, 52, 1))
    tone[seed % 5, 7 * seed % 52] = 30
    return changed(sent(seed), lambda y: y + tone)


def _with_echo(seed):
    late = np.random.default_rng(seed).uniform(20, 90, (5, 1, 1))
    echo = 0.5 * np.exp(1j * late - 2j * np.pi * SPACING_HZ / C * late * INDICES[:, None])
    return changed(sent(seed), lambda y: y * (1 + echo))


_UNTIMED = {"transmit_time_known": False}
_UPPER_TURNED = np.where(INDICES > 0, 1j, 1)[:, None]
# By name: the frame for a seed, and the warning that names its cause.
SLIPS = {
    "FFT order": (_in_fft_order, "slip_fft_order"),
    "gap at DC": (lambda s: sent(s) | {"subcarrier_indices": None}, "slip_dc_gap"),
    "I and Q": (lambda s: changed(sent(s), np.conj), "slip_iq"),
    "I and Q, no time": (lambda s: changed(sent(s), np.conj) | _UNTIMED, "slip_iq"),
    "I and Q, complex pilots": (lambda s: changed(sent(s, turn=True), np.conj), "slip_iq"),
    "half turned": (lambda s: changed(sent(s), lambda y: y * _UPPER_TURNED), "slip_band_phase"),
    "kHz": (lambda s: sent(s) | {"subcarrier_spacing_hz": 312.5}, "slip_spacing"),
    "feet": (lambda s: sent(s) | {"node_positions_m": NODES / 0.3048}, "slip_units"),
    "centimeters": (lambda s: sent(s) | {"node_positions_m": NODES * 100}, "slip_units"),
    "kilometers": (lambda s: sent(s) | {"node_positions_m": NODES / 1000}, "slip_units"),
    "swapped": (lambda s: sent(s) | {"node_positions_m": NODES[[1, 0, 2, 3, 4]]}, "slip_swap"),
    "far outside": (lambda s: sent(s, place=[260 + 5 * s, 60 - 9 * s]), "slip_outside"),
}
FAULTS = {
    "late node": (lambda s: sent(s, late_s=50e-9 * np.eye(5)[s % 5]), "node_disagrees"),
    "node very late": (lambda s: sent(s, late_s=700e-9 * np.eye(5)[s % 5]), "node_disagrees"),
    "cables": (lambda s: sent(s, late_s=50e-9), "common_delay"),
    "deaf node": (
        lambda s: changed(sent(s), lambda y: y * (1 - np.eye(5)[s % 5, :, None, None])),
        "deaf_node",
    ),
    "BPSK as QPSK": (lambda s: sent(s, bpsk=True) | {"constellation_order": 4}, "constellation"),
    "weak pilots": (lambda s: sent(s) | {"pilots": 2 * sent(s)["pilots"]}, "constellation"),
    "carrier offsets": (_drifting, "phase_drift"),
    "junk": (_with_junk, "interference"),
    "tone": (_with_tone, "interference"),
    "two transmitters": (_two_transmitters, "second_transmitter"),
    "echo": (_with_echo, "echoes"),
}
