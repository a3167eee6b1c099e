"""What each transport, each byte budget and the three rounds of `sketch` cost and buy.

python -m benchmarks.fronthaul [transports sketch limits links] [--seeds N]
"""

import argparse
import math
import statistics
from contextlib import ExitStack
from typing import Any

import ofdmloc
from ofdmloc_cli._client import CpuClient
from ofdmloc_cli._launcher import Service, node_options, running_nodes

BUDGETS = (16, 32, 48, 64, 128, 256, 512, 1024, 2048, 4096, 6400, 8192, 16_384, 65_536)
RATIOS = (
    *(("mml_fast", name, "raw") for name in ("iq2", "iq3", "iq4", "iq8", "bfp8", "bfp9")),
    ("pilot", "peak", "phi"),
    ("pilot", "equalized", "phi"),
)
SKETCH = {"method": "sketch", "max_bytes": 640}
RIVALS = (
    {"method": "sketch", "max_bytes": 160},
    SKETCH,
    {"method": "sketch", "max_bytes": 2400},
    *({"max_bytes": budget} for budget in (128, 640, 2048)),
    {"method": "mml_fast"},
)
HARD_CASES = (
    *({"snr_db": snr_db} for snr_db in (0, -3, -6, -10)),
    *({"rician_k_db": k_db} for k_db in (15, 3)),
    {"carrier_offset_hz": 1800, "carrier_offset_std_hz": 360},
    {"transmit_time_known": False},
    {"nodes": 20},
)
LINKS = (
    {"rate_bps": 1e4, "downlink_rate_bps": 1e7},
    {"rate_bps": 1e5, "downlink_rate_bps": 1e7},
    {"rate_bps": 1e5},
    {"rate_bps": 1e5, "downlink_rate_bps": 1e4},
    {"rate_bps": 1e7, "latency_s": 0.05},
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


def transports(seeds: int) -> None:
    for snr_db in (0, 10, 20):
        report(snr_db, seeds)


def compare(keys: dict[str, Any], requests: list[dict[str, Any]], seeds: int) -> None:
    scenario = ofdmloc.Scenario(**keys)
    frames = [ofdmloc.simulate(scenario, seed=seed) for seed in range(seeds)]
    bounds = (ofdmloc.cramer_rao_bounds(scenario, frame.true_position_m) for frame in frames)
    bound = math.hypot(*(one.genie_m for one in bounds))
    print(f"\n{keys}: the genie's bound is {bound / math.sqrt(seeds):.3g} m")
    print("  RMSE/bound /uncertainty median (m) warned misleads rounds  all up all down")
    for request in requests:
        fixes = [ofdmloc.locate(frame, **request) for frame in frames]
        error = math.hypot(*(fix.error_m for fix in fixes))
        stated = math.hypot(*(fix.uncertainty_m for fix in fixes))
        misled = sum(fix.error_m > 4 * fix.uncertainty_m and not fix.warnings for fix in fixes)
        print(
            f"  {error / bound:10.2f} {error / stated:12.2f}",
            f"{statistics.median(fix.error_m for fix in fixes):10.3g}",
            f"{sum(bool(fix.warnings) for fix in fixes) / seeds:6.1%} {misled / seeds:8.1%}",
            f"{fixes[0].rounds:6} {fixes[0].payload_bytes:7} {fixes[0].downlink_payload_bytes:8}",
            request,
            flush=True,
        )


def sketch(seeds: int) -> None:
    for snr_db in (0, 10, 25):
        compare({"snr_db": snr_db}, [*RIVALS], seeds)


def limits(seeds: int) -> None:
    for keys in HARD_CASES:
        rivals = [{"method": "robust", "max_bytes": 640}] if "rician_k_db" in keys else []
        compare(keys, [SKETCH, {"max_bytes": 640}, *rivals], seeds)


def links(seeds: int) -> None:
    """Through the services: the bytes with HTTP, and the least time of five over each link."""
    with ExitStack() as stack:
        nodes = stack.enter_context(running_nodes(5))
        service = Service("cpu", *node_options([node.url for node in nodes]), "--log-level=warning")
        stack.callback(service.stop)
        for node in nodes:
            node.wait_until("/healthz")
        service.wait_until("/readyz")
        cpu = stack.enter_context(CpuClient(service.url))
        for request in RIVALS:
            counted = cpu.post("/v1/fix", {"seed": 1, **request})["bytes"]
            print(
                f"{request}: {counted['uplink']} B up and {counted['downlink']} B down, with HTTP"
            )
        for link in (None, *LINKS):
            print(link or "loopback")
            for request in (SKETCH, {"max_bytes": 640}, {"max_bytes": 2048}):
                fixes = (
                    cpu.post("/v1/fix", {"seed": 1, "link": link, **request}) for _ in range(5)
                )
                print(f"  {min(fix['timing_ms']['total'] for fix in fixes):6.0f} ms {request}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (transports, sketch, limits, links)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"Of {', '.join(parts)}. By default all.")
    parser.add_argument("--seeds", type=int, default=300)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"{unknown.pop()} is none of {', '.join(parts)}")
    for name in options.parts or parts:
        parts[name](options.seeds)
