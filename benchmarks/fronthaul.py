"""What each transport and each byte budget costs in accuracy, on the default scenario.

python -m benchmarks.fronthaul [SEEDS]
"""

import math
import sys

import ofdmloc

BUDGETS = (16, 32, 48, 64, 128, 256, 512, 1024, 2048, 4096, 6400, 8192, 16_384, 65_536)
RATIOS = (
    *(("mml_fast", name, "raw") for name in ("iq2", "iq3", "iq4", "iq8", "bfp8", "bfp9")),
    ("pilot", "peak", "phi"),
    ("pilot", "equalized", "phi"),
)


def rmse_m(frames: list[ofdmloc.Frame], *names: str, max_bytes: int | None = None) -> float:
    errors = [ofdmloc.locate(frame, *names, max_bytes=max_bytes).error_m for frame in frames]
    return math.hypot(*errors) / math.sqrt(len(errors))


def report(snr_db: float, seeds: int) -> None:
    frames = [ofdmloc.simulate(snr_db=snr_db, seed=seed) for seed in range(seeds)]
    full = {"raw": rmse_m(frames, "mml_fast", "raw"), "phi": rmse_m(frames, "pilot", "phi")}
    print(f"\n{snr_db} dB: pilot {full['phi']:.4f} m, mml_fast with raw {full['raw']:.4f} m")
    for method, transport, reference in RATIOS:
        ratio = rmse_m(frames, method, transport) / full[reference]
        print(f"  {method} with {transport}: {ratio:.3f} of {reference}")
    print("  budget payload  RMSE (m)  /pilot  /raw  /best smaller budget  choice")
    best = math.inf
    for budget in BUDGETS:
        fix, error = ofdmloc.locate(frames[0], max_bytes=budget), rmse_m(frames, max_bytes=budget)
        print(
            f"  {budget:6} {fix.payload_bytes_per_node:7} {error:9.4f} {error / full['phi']:7.3f} "
            f"{error / full['raw']:6.3f} {error / best:6.3f}  {fix.method} {fix.transport}, "
            f"{fix.data_subcarriers} subcarriers x {fix.data_symbols}, pilot bits {fix.pilot_bits}",
            flush=True,
        )
        best = min(best, error)


if __name__ == "__main__":
    for level in (0, 10, 20):
        report(level, int(sys.argv[1]) if len(sys.argv) > 1 else 300)
