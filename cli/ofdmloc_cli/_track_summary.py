"""What `track` prints without `--json`: a row for each track, and each kind of warning once."""

import math
from collections import Counter, defaultdict

from ofdmloc_cli._output import FixDict, print_table, print_warning


class Summary:
    """Sums alone are kept, so memory does not grow with the frames."""

    def __init__(self) -> None:
        self._sums: defaultdict[int | None, defaultdict[str, float]] = defaultdict(
            lambda: defaultdict(float)
        )
        self._first_s: dict[int | None, float] = {}
        self._last: dict[int | None, FixDict] = {}
        self._warned: Counter[str] = Counter()
        self._sentences: dict[str, str] = {}

    def add(self, row: FixDict) -> None:
        self._first_s.setdefault(row["track"], row["time_s"])
        self._last[row["track"]] = row
        sums = self._sums[row["track"]]
        sums["frames"] += 1
        sums["refused"] += not row["fix_used"]
        if "error_m" in row:
            sums["scored"] += 1
            sums["error_m"] += row["error_m"] ** 2
            sums["fix_error_m"] += row["fix_error_m"] ** 2
        for code, sentence in dict(
            zip(row["warning_codes"], row["warnings"], strict=False)
        ).items():
            self._warned[code] += 1
            self._sentences.setdefault(code, sentence)

    def show(self) -> None:
        rows = [self._cells(track) for track in sorted(self._last, key=lambda n: (n is None, n))]
        titles = list(max(rows, key=len, default=()))
        if rows:
            print_table(titles, ([row.get(title, "-") for title in titles] for row in rows))
        frames = sum(sums["frames"] for sums in self._sums.values())
        for code, count in self._warned.most_common():
            print_warning(f"{count:,} of {frames:,.0f} fixes: {self._sentences[code]}")

    def _cells(self, track: int | None) -> dict[str, str]:
        sums, last = self._sums[track], self._last[track]
        cells = {
            "track": "none yet" if track is None else str(track),
            "frames": f"{sums['frames']:,.0f}",
            "refused": f"{sums['refused']:,.0f}",
            "from\n(s)": f"{self._first_s[track]:.3f}",
            "to\n(s)": f"{last['time_s']:.3f}",
            "last position\n(m)": ", ".join(f"{value:.3f}" for value in last["position_m"]),
            "uncertainty\n(m)": f"{last['uncertainty_m']:.3f}",
            "speed\n(m/s)": f"{math.hypot(*last['velocity_mps']):.2f}",
        }
        if sums["scored"]:
            for title, key in (("RMSE\n(m)", "error_m"), ("fixes' RMSE\n(m)", "fix_error_m")):
                cells[title] = f"{math.sqrt(sums[key] / sums['scored']):.3f}"
        return cells
