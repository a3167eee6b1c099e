"""The paper's table of how each parameter moves the RMSE, beside what was measured."""

from collections.abc import Mapping, Sequence

from ofdmloc._sweep import Row
from ofdmloc_cli._studies.paper import HIGH_SNR_DB, column, exponent, select

# A smaller factor in RMSE counts as no change.
NOTICEABLE = 1.25

_METHODS = ("pilot", "genie", "hdd_centr", "mml_fast")
_PAPER_SAYS = {
    "pilot_symbols": ("falls", "falls", "falls", "falls"),
    "data_symbols": ("stays", "falls", "falls", "falls"),
    "constellation_order": ("stays", "stays", "rises", "stays"),
    "nodes": ("falls", "falls", "falls", "falls"),
    "subcarriers": ("falls", "falls", "falls", "falls"),
}


def parameter_table(summaries: Mapping[str, Sequence[Row]]) -> list[Row]:
    """From each sweep's least value to its greatest, at the high SNR."""
    table = []
    for key, trends in _PAPER_SAYS.items():
        for method, trend in zip(_METHODS, trends, strict=True):
            rows = select(summaries[key], method=method, snr_db=HIGH_SNR_DB)
            rmse_m = column(rows, "rmse_m")
            ratio = float(rmse_m[-1] / rmse_m[0])
            moved = (
                "rises" if ratio > NOTICEABLE else "falls" if ratio < 1 / NOTICEABLE else "stays"
            )
            table.append(
                {
                    "parameter": key,
                    "from": rows[0][key],
                    "to": rows[-1][key],
                    "snr_db": HIGH_SNR_DB,
                    "method": method,
                    "rmse_ratio": ratio,
                    "exponent": exponent(column(rows, key), rmse_m),
                    "paper": trend,
                    "measured": moved,
                }
            )
    return table
