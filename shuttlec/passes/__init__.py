"""Passes that are the same for every target, and the pipeline that runs passes."""

from shuttlec.passes.common import FindObservables, LowerToChecks, Resolve
from shuttlec.passes.pipeline import Context, Pass, Pipeline

__all__ = ["Context", "FindObservables", "LowerToChecks", "Pass", "Pipeline", "Resolve"]
