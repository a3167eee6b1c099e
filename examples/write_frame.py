"""Write a frame from your own arrays, then locate it: python write_frame.py [OUT.npz]"""

import sys

import numpy as np

import ofdmloc

path = sys.argv[1] if len(sys.argv) > 1 else "frame.npz"
rng = np.random.default_rng(0)

nodes_m = np.array([[0.0, 0.0], [60.0, 0.0], [60.0, 40.0], [0.0, 40.0]])
transmitter_m = np.array([22.0, 13.0])
spacing_hz = 312.5e3
indices = np.r_[-26:0, 1:27]

pilots = rng.choice([-1.0, 1.0], (len(indices), 1))
levels = np.array([-3, -1, 1, 3]) / np.sqrt(10)  # 16-QAM of unit mean energy
data = rng.choice(levels, (len(indices), 20)) + 1j * rng.choice(levels, (len(indices), 20))

# A later path turns the higher subcarriers further clockwise.
delays_s = np.linalg.norm(nodes_m - transmitter_m, axis=1) / 299_792_458
channels = np.exp(-2j * np.pi * spacing_hz * np.outer(delays_s, indices))
channels *= np.exp(2j * np.pi * rng.random((len(nodes_m), 1)))  # The nodes share no phase.


def received(symbols):
    clean = channels[:, :, None] * symbols
    return clean + 0.05 * (rng.standard_normal(clean.shape) + 1j * rng.standard_normal(clean.shape))


np.savez(
    path,
    node_positions_m=nodes_m,
    subcarrier_spacing_hz=spacing_hz,
    subcarrier_indices=indices,
    pilots=pilots,
    pilot_observations=received(pilots),
    data_observations=received(data),
    constellation_order=16,
)

fix = ofdmloc.locate(ofdmloc.load_frame(path))
print(f"{fix.position_m[0]:.2f} {fix.position_m[1]:.2f} +- {fix.uncertainty_m:.2f} m")
