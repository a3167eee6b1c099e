"""`ofdmloc sweep`."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import Annotated, Any

from typer import Option

from ofdmloc import InputError, load_scenario
from ofdmloc._files import csv_cell
from ofdmloc._sweep import launcher, make_settings, worker_count
from ofdmloc_cli._options import (
    EqualizerOption,
    MaxBytesOption,
    MaxRoundsOption,
    MethodsOption,
    ScenarioOption,
    SearchOption,
    SnrOption,
    TransportsOption,
)
from ofdmloc_cli._output import plain, print_table, print_warning
from ofdmloc_cli._studies.options import (
    OutOption,
    SchedulerOption,
    TrialsOption,
    WorkersOption,
    parse_vary,
)

_VARY_HELP = (
    "A scenario key, max_bytes, max_rounds, equalizer or search, and its values; START:STOP:STEP "
    "gives a range. Repeat for a grid."
)
_URL_HELP = "Run the trials through this CPU service, --workers requests at a time."
_SHOWN_ROWS = 100


def sweep(
    *,
    vary: Annotated[list[str] | None, Option(metavar="KEY=V1,V2...", help=_VARY_HELP)] = None,
    methods: MethodsOption = None,
    transports: TransportsOption = None,
    trials: TrialsOption,
    out: OutOption,
    scenario: ScenarioOption = None,
    snr_db: SnrOption = None,
    seed: Annotated[int, Option(metavar="S", help="Trial i has the seed S + i.")] = 0,
    max_bytes: MaxBytesOption = None,
    max_rounds: MaxRoundsOption = 1,
    equalizer: EqualizerOption = "lmmse",
    search: SearchOption = "fast",
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    url: Annotated[str | None, Option("--url", metavar="URL", help=_URL_HELP)] = None,
) -> None:
    """Run many trials over a grid of settings, for curves with error bars."""
    from ofdmloc_cli._studies.running import run_with_progress

    varied = parse_vary(vary or [])
    base = None if scenario is None else load_scenario(scenario)
    launch = launcher(workers, scheduler, print_warning)
    if url is not None:
        from ofdmloc_cli._studies.testbed import scenario_at, through_testbed

        if scheduler is not None:
            raise InputError("--url and --scheduler both say where the trials run. Give one.")
        if base is not None and base.channel_set is not None:
            raise InputError(
                "A channel set cannot be sent to a testbed. "
                "Start the testbed with this scenario file, and leave out --scenario here."
            )
        served = scenario_at(url)
        base = base or served
        launch = partial(through_testbed, url, worker_count(workers), scenario is None)
    settings = make_settings(
        base,
        varied,
        methods,
        transports,
        seed,
        max_bytes,
        equalizer,
        search,
        max_rounds,
        print_warning,
    )
    if snr_db is not None:
        settings = replace(settings, scenario=settings.scenario.replace(snr_db=snr_db))
    settings = replace(settings, testbed=url is not None)
    with ThreadPoolExecutor(1) as meanwhile:
        if scheduler is not None or worker_count(workers) > 1:  # Then this process only waits.
            for module in (
                "ofdmloc_cli._figures.sweep",
                "matplotlib.backends.backend_pdf",
                "fontTools.subset",
                "scipy.special",
            ):
                meanwhile.submit(import_module, module)
        rows = run_with_progress("sweep", settings, trials, out, launch)

    from ofdmloc_cli._figures.sweep import draw_sweep

    draw_sweep(settings, rows, out / "rmse")
    _print_summary(list(settings.vary), rows[:_SHOWN_ROWS])
    if len(rows) > _SHOWN_ROWS:
        print(f"... and {len(rows) - _SHOWN_ROWS:,} more rows.")
    print(f"\nWrote summary.csv, trials.csv and rmse.png to {plain(out)}.")


def _print_summary(keys: Sequence[str], rows: Sequence[Mapping[str, Any]]) -> None:
    names = [*keys, "method", "transport"]
    numbers = ["RMSE\n(m)", "95% interval\n(m)", "median\n(m)", "outliers", "warned"]
    numbers += ["misleads", "payload\n(B/node)"]
    # Where nodes ship unequal shares and the CPU ships too, the most of one node says too little.
    both_ways = any(row["downlink_payload_bytes"] for row in rows)
    totals = ["payload_bytes", "downlink_payload_bytes"] if both_ways else []
    numbers += ["all up\n(B)", "all down\n(B)"] if both_ways else []
    cells = (
        [
            *(csv_cell(row[name]) or "none" for name in names),
            f"{row['rmse_m']:#.3g}",
            f"{row['rmse_low_m']:#.3g} to {row['rmse_high_m']:#.3g}" if row["trials"] > 1 else "-",
            f"{row['median_m']:#.3g}",
            *(f"{row[f'{kind}_share']:.1%}" for kind in ("outlier", "warned", "misleading")),
            *(f"{row[name]:,.0f}" for name in ("payload_bytes_per_node", *totals)),
        ]
        for row in rows
    )
    print_table([*names, *numbers], cells, ["method", "transport"])
