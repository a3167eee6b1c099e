"""`robust`: the paper's model where the frame bears it out, and else as few premises as will fit."""

from collections.abc import Sequence
from dataclasses import replace

from ofdmloc._fuse.check.checking import with_findings
from ofdmloc._fuse.check.examining import examine
from ofdmloc._fuse.check.mending import mend
from ofdmloc._fuse.estimate import Estimate, Problem
from ofdmloc._methods import mml_joint
from ofdmloc._report.evidence import Samples

# `mml_joint` solves for every node's gain at once, which grows with the cube of their number.
_MOST_JOINT_NODES = 32


def estimate(nodes: Sequence[Samples], problem: Problem) -> Estimate:
    symbols = None
    if problem.layout.constellation.known and len(nodes) <= _MOST_JOINT_NODES:
        joint = mml_joint.estimate(nodes, problem)
        findings = examine(joint, nodes, problem)
        if not findings.suspect:
            return with_findings(joint, findings, problem)
        symbols = findings.symbols
    mended = mend(nodes, problem)
    cautions = mended.cautions(mended=True)
    if symbols is not None and not cautions:
        cautions = (symbols.caution(mended=True),)
    return replace(mended.estimate, cautions=cautions)
