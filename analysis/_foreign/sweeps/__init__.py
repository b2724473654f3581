"""`erdloop mep`: MEPs in another program's sweeps or recording."""

from analysis._foreign.sweeps.measure import MeasuredFile, measure_file
from analysis._foreign.sweeps.options import SweepOptions

__all__ = ["MeasuredFile", "SweepOptions", "measure_file"]
