"""`ofdmloc simulate`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

import ofdmloc
from ofdmloc_cli._options import ScenarioOption, SeedOption, SnrOption
from ofdmloc_cli._output import plain


def simulate(
    out: Annotated[Path, Argument(metavar="OUT", help="The frame to write: .npz or .mat.")],
    scenario: ScenarioOption = None,
    snr_db: SnrOption = None,
    seed: SeedOption = 0,
) -> None:
    """Save the frame that the testbed's nodes would synthesize."""
    settings = None if scenario is None else ofdmloc.load_scenario(scenario)
    frame = ofdmloc.simulate(settings, seed=seed or 0, snr_db=snr_db)
    ofdmloc.save_frame(frame, out)
    nodes, subcarriers, symbols = frame.data_observations.shape
    print(f"{plain(out)}: {nodes} nodes, {subcarriers} subcarriers, {symbols} data symbols")
