"""`robust`: the paper's model where the frame bears it out, else as few premises as will fit."""

from collections.abc import Sequence

from ofdmloc._fuse.check.checking import with_findings, with_symbols
from ofdmloc._fuse.check.examining import examine
from ofdmloc._fuse.check.mending import mend
from ofdmloc._fuse.estimate import Estimate, Problem
from ofdmloc._methods import mml_joint
from ofdmloc._report.evidence import Samples

# `mml_joint` solves for every node's gain at once, which grows with the cube of their number.
_MOST_JOINT_NODES = 32


def estimate(nodes: Sequence[Samples], problem: Problem) -> Estimate:
    if not problem.layout.constellation.known or len(nodes) > _MOST_JOINT_NODES:
        mended = mend(nodes, problem)
    else:
        joint = mml_joint.estimate(nodes, problem)
        findings = examine(joint, nodes, problem)
        if not findings.suspect:
            return with_findings(joint, findings, problem)
        mended = with_symbols(mend(nodes, problem), findings, joint, problem)
    return mended.estimate._replace(cautions=mended.cautions(mended=True))
