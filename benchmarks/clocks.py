"""What clock errors cost `mml_joint`, and what a calibration or a beacon wins back.

python -m benchmarks.clocks [SITES [FIGURE.png]]
"""

import sys

import numpy as np

import ofdmloc

FIRST_SEED = 7_000_000
SURVEY_FRAMES, FRAMES = 10, 20
DRIFT_PPB = 20.0
OFFSETS_NS = (0.1, 0.3, 1, 3, 10, 30, 100, 500)
PERFECT = ofdmloc.Scenario(transmit_time_known=False)
REMEDIES = {
    "Perfect clocks": ("0.6", "-"),
    "No remedy": ("#D55E00", "x--"),
    "Calibrated from ten frames": ("#0072B2", "o-"),
    "Beacon, drifting clocks": ("#009E73", "s:"),
}


def fixes(remedy, offset_ns, site, **request):
    """One site draws its clocks; every remedy then sees the same places and noise."""
    rng = np.random.default_rng(FIRST_SEED + site)
    scenario, calibration = PERFECT, None
    if remedy != "Perfect clocks":
        scenario = scenario.replace(clock_offsets_s=rng.normal(0, 1e-9 * offset_ns, 5))
    seeds = iter(range(FIRST_SEED + 100 * site, FIRST_SEED + 100 * (site + 1)))
    survey = [next(seeds) for _ in range(SURVEY_FRAMES)]
    if remedy.startswith("Calibrated"):
        calibration = ofdmloc.calibrate(ofdmloc.simulate(scenario, seed=seed) for seed in survey)
    if remedy.startswith("Beacon"):
        drifts_ppb = rng.normal(0, DRIFT_PPB, 5)
        scenario = scenario.replace(clock_drifts_ppb=drifts_ppb, beacon_position_m=(0, 0))
    for time_s in range(FRAMES):
        frame = ofdmloc.simulate(scenario, seed=next(seeds), time_s=time_s)
        yield ofdmloc.locate(frame, calibration=calibration, **request)


def summary(remedy, offset_ns, sites, **request):
    """RMSE, the share of errors within four uncertainties, and the payload of a node."""
    found = [fix for site in range(sites) for fix in fixes(remedy, offset_ns, site, **request)]
    errors = np.array([fix.error_m for fix in found])
    within = np.mean(errors <= 4 * np.array([fix.uncertainty_m for fix in found]))
    return np.sqrt(np.mean(errors**2)), within, found[0].payload_bytes_per_node


def draw(sites, path):
    from matplotlib.figure import Figure

    figure = Figure((6.4, 3.8), layout="constrained")
    panel = figure.subplots()
    for remedy, (color, line) in REMEDIES.items():
        rmse = [summary(remedy, ns, sites, method="mml_joint")[0] for ns in OFFSETS_NS]
        panel.loglog(OFFSETS_NS, rmse, line, color=color, fillstyle="none", label=remedy)
    panel.set(xlabel="Clock offsets (ns RMS)", ylabel="RMSE (m)")
    for axis in (panel.xaxis, panel.yaxis):
        axis.set_major_formatter("{x:g}")
    panel.grid(color="0.9")
    panel.legend(frameon=False)
    figure.savefig(path, dpi=130)


def main(sites):
    print(f"Offsets of 500 ns RMS, {sites * FRAMES} frames a row")
    print(f"{'':44}RMSE (m)    ratio  within 4 uncertainties  B/node")
    for request in ({"method": "mml_joint"}, {"max_bytes": 1024}, {"method": "pilot"}):
        rows = {remedy: summary(remedy, 500, sites, **request) for remedy in REMEDIES}
        for remedy, (rmse, within, payload) in rows.items():
            name, ratio = f"{next(iter(request.values()))}", rmse / rows["Perfect clocks"][0]
            print(f"{name:12}{remedy:30}{rmse:10.3f}{ratio:9.2f}{within:24.1%}{payload:8,}")


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 50
    draw(count, sys.argv[2]) if len(sys.argv) > 2 else main(count)
