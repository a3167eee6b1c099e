"""Does the fast search find what the paper's search finds?

python -m benchmarks.search_agreement [FRAMES]
"""

import math
import sys

import numpy as np

import ofdmloc

SNRS_DB = range(-20, 41, 5)
ORDERS = (4, 16, 64, 256, 1024, 4096)


def scenario_for(seed: int) -> ofdmloc.Scenario:
    """Each SNR in turn, with a constellation and one of five kinds of geometry drawn at random."""
    rng = np.random.default_rng(seed)
    geometries = (
        {},
        {"nodes": 3},
        {"nodes": 8, "subcarriers": 64, "subcarrier_spacing_hz": 120e3},
        {"nodes": int(rng.integers(4, 13)), "aperture_deg": float(rng.uniform(90, 270))},
        {
            "node_positions_m": rng.uniform(-200, 200, (rng.integers(3, 7), 2)),
            "scene_radius_m": 200,
        },
    )
    return ofdmloc.Scenario(
        snr_db=SNRS_DB[seed % len(SNRS_DB)],
        constellation_order=int(rng.choice(ORDERS)),
        **geometries[rng.integers(len(geometries))],
    )


def verdict(seed: int) -> str:
    frame = ofdmloc.simulate(scenario_for(seed), seed=seed)
    fast, paper = (ofdmloc.locate(frame, search=name).position_m for name in ("fast", "paper"))
    if math.dist(fast, paper) <= 1e-3:
        return "same"
    return "higher" if ofdmloc.objective(frame, fast) > ofdmloc.objective(frame, paper) else "lower"


def main(frames: int) -> None:
    verdicts = [verdict(seed) for seed in range(frames)]
    print("SNR (dB)  within 1 mm  higher likelihood  lower (seeds)")
    for offset, snr_db in enumerate(SNRS_DB):
        seeds = range(offset, frames, len(SNRS_DB))
        found = [verdicts[seed] for seed in seeds]
        lower = [seed for seed in seeds if verdicts[seed] == "lower"]
        print(f"{snr_db:8} {found.count('same'):12} {found.count('higher'):18}  {lower or 0}")
    print(f"As good or better: {frames - verdicts.count('lower')} of {frames}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
