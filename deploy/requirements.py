"""Print what building and running ofdmloc needs, one requirement a line.

The image installs these before it copies the source, so that an edit reinstalls nothing.
"""

import sys
import tomllib
from pathlib import Path

pyproject = tomllib.loads(Path(sys.argv[1]).read_text(encoding="utf-8"))
print(*pyproject["build-system"]["requires"], *pyproject["project"]["dependencies"], sep="\n")
