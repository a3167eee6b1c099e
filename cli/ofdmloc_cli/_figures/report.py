"""Everything that `reproduce` writes beside its sweeps."""

import csv
import json
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path

from ofdmloc import InputError
from ofdmloc._files import csv_table
from ofdmloc._sweep import Row, write_text
from ofdmloc_cli._figures.accuracy import draw_accuracy, draw_ambiguity
from ofdmloc_cli._figures.costs import draw_overhead, draw_timing
from ofdmloc_cli._studies.ambiguity import ambiguity_cuts
from ofdmloc_cli._studies.claims import Claim, accuracy_claims
from ofdmloc_cli._studies.cost_claims import cost_claims
from ofdmloc_cli._studies.overhead import measure_overhead
from ofdmloc_cli._studies.paper import distinct, select
from ofdmloc_cli._studies.parameters import parameter_table
from ofdmloc_cli._studies.timing import DEFAULT, measure_timing

_TIMING_TEXT_COLUMNS = ("varied", "method", "search")


def write_report(folder: Path, summaries: Mapping[str, Sequence[Row]], retime: bool) -> list[Claim]:
    timing = _timing(folder / "timing.csv", retime)
    overhead, cuts, parameters = measure_overhead(), ambiguity_cuts(), parameter_table(summaries)
    claims = [*accuracy_claims(summaries, parameters), *cost_claims(timing, overhead)]
    verdicts = [asdict(claim) | {"holds": "yes" if claim.holds else "no"} for claim in claims]
    tables = {"claims": verdicts, "parameters": parameters, "overhead": overhead, "ambiguity": cuts}
    for name, rows in tables.items():
        write_text(folder / f"{name}.csv", csv_table(rows))
    sections = {
        "Claims": _claims_markdown(verdicts),
        "Parameters": _parameters_markdown(parameters),
        "Run time": _timing_markdown(select(timing, varied=DEFAULT)),
    }
    write_text(
        folder / "tables.md", "\n".join(f"## {title}\n\n{text}" for title, text in sections.items())
    )
    draw_accuracy(summaries, folder)
    draw_ambiguity(cuts, folder / "ambiguity")
    draw_timing(timing, folder / "timing")
    draw_overhead(overhead, folder / "overhead")
    return claims


def _timing(path: Path, retime: bool) -> list[Row]:
    if retime or not path.exists():
        print("Timing each method, for a minute or so.", file=sys.stderr, flush=True)
        write_text(path, csv_table(measure_timing()))
    try:
        rows = [
            {
                name: cell if name in _TIMING_TEXT_COLUMNS else json.loads(cell or "null")
                for name, cell in row.items()
            }
            for row in csv.DictReader(path.read_text().splitlines())
        ]
    except (ValueError, TypeError, csv.Error):
        rows = []
    if not select(rows, varied=DEFAULT):
        raise InputError(f"{path} is damaged. Measure it again with --retime.")
    return rows


def _claims_markdown(verdicts: Sequence[Row]) -> str:
    cells = ([row[key] for key in ("claim", "holds", "measured", "test")] for row in verdicts)
    return _markdown(["Claim", "Holds", "Measured", "Test"], cells)


def _parameters_markdown(table: Sequence[Row]) -> str:
    lines = []
    for key in distinct(table, "parameter"):
        rows = select(table, parameter=key)
        entries = (f"{row['rmse_ratio']:#.3g} ({row['paper']})" for row in rows)
        lines.append([f"`{key}` from {rows[0]['from']} to {rows[0]['to']}", *entries])
    title = f"RMSE factor at {table[0]['snr_db']} dB (the paper's entry)"
    return _markdown([title, *distinct(table, "method")], lines)


def _timing_markdown(timing: Sequence[Row]) -> str:
    lines = []
    for fast in select(timing, search="fast"):
        counted = ["-", "-"]
        for row in select(timing, search="paper", method=fast["method"]):
            counted = [f"{row['paper_operations'] / 1e6:,.1f}", f"{row['time_ms']:,.1f}"]
        lines.append([fast["method"], *counted, f"{fast['time_ms']:,.1f}"])
    titles = ["Method", "Operations (millions)", "Paper's search (ms)", "Default search (ms)"]
    return _markdown(titles, lines)


def _markdown(titles: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in [titles, ["---"] * len(titles), *rows])
