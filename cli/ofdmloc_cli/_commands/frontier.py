"""`ofdmloc frontier`."""

from typing import Annotated

from typer import Option

from ofdmloc import Scenario, load_scenario
from ofdmloc._files import csv_table
from ofdmloc._sweep import launcher, write_text
from ofdmloc_cli._options import MethodsOption, ScenarioOption
from ofdmloc_cli._output import plain, print_table, print_warning
from ofdmloc_cli._studies.frontier import (
    DEFAULT_SNRS_DB,
    Directions,
    Whose,
    frontier_rows,
    frontier_sweeps,
)
from ofdmloc_cli._studies.options import OutOption, SchedulerOption, TrialsOption, WorkersOption

_COUNT_HELP = "The payload that nodes ship, or also what they are sent."
_PER_HELP = "The payload of the busiest node, or of all together."

SnrsOption = Annotated[
    list[float] | None,
    Option("--snr-db", metavar="X", help="Repeat for several; by default 0, 10 and 20."),
]


def frontier(
    out: OutOption,
    trials: TrialsOption = 300,
    snrs_db: SnrsOption = None,
    methods: MethodsOption = None,
    scenario: ScenarioOption = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    directions: Annotated[Directions, Option("--count", help=_COUNT_HELP)] = "uplink",
    whose: Annotated[Whose, Option("--per", help=_PER_HELP)] = "node",
) -> None:
    """Chart error against bytes for each method, transport and byte budget."""
    from ofdmloc_cli._figures.frontier import draw_frontier
    from ofdmloc_cli._studies.running import run_study

    base = Scenario() if scenario is None else load_scenario(scenario)
    sweeps = frontier_sweeps(base, snrs_db or DEFAULT_SNRS_DB, methods)
    counts = dict.fromkeys(sweeps, trials)
    with run_study(
        "frontier", sweeps, counts, out, launcher(workers, scheduler, print_warning)
    ) as summaries:
        measured = [row for summary in summaries.values() for row in summary]
        rows = frontier_rows(measured, base.nodes, directions, whose)
        write_text(out / "frontier.csv", csv_table(rows))
        draw_frontier(rows, directions, whose, out / "frontier")
    cells = (
        [
            f"{row['snr_db']:g}",
            f"{row['counted_bytes']:,}",
            f"{row['rmse_m']:#.3g}",
            row["method"],
            row["transport"],
            f"{row['max_bytes']:,}" if row["max_bytes"] else "-",
        ]
        for row in rows
        if row["on_frontier"]
    )
    payload = "payload" if directions == "uplink" else "up and down"
    counted = f"{payload}\n({'B/node' if whose == 'node' else 'B in all'})"
    titles = ["SNR\n(dB)", counted, "RMSE\n(m)", "method", "transport", "max_bytes"]
    print_table(titles, cells, ["method", "transport"])
    print(f"\nWrote frontier.csv and frontier.png to {plain(out)}.")
