"""`ofdmloc reproduce`."""

from typing import Annotated

from typer import Option

from ofdmloc._sweep import launcher
from ofdmloc_cli._output import plain, print_warning
from ofdmloc_cli._studies.options import OutOption, SchedulerOption, WorkersOption

_TRIALS_HELP = "Frames at each point; by default the paper's 3,000 and 2,000."
_RETIME_HELP = "Measure the run times again, although the folder has them."


def reproduce(
    out: OutOption,
    trials: Annotated[int | None, Option(metavar="N", help=_TRIALS_HELP)] = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    retime: Annotated[bool, Option("--retime", help=_RETIME_HELP)] = False,
) -> None:
    """Redo the paper's figures and tables, and check its claims."""
    from ofdmloc_cli._figures.report import write_report
    from ofdmloc_cli._studies.paper import PAPER_TRIALS, SWEEPS
    from ofdmloc_cli._studies.running import run_study

    counts = PAPER_TRIALS if trials is None else dict.fromkeys(SWEEPS, trials)
    with run_study(
        "reproduction", SWEEPS, counts, out, launcher(workers, scheduler, print_warning)
    ) as summaries:
        claims = write_report(out, summaries, retime)
    for claim in claims:
        print(f"{'holds' if claim.holds else 'DOES NOT HOLD'}: {claim.claim}\n    {claim.measured}")
    print(f"\nWrote the figures, claims.csv and tables.md to {plain(out)}.")
