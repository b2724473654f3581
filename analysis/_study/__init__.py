"""What a study is made of: its definition, and the report that it fills in."""

from analysis._study.report import Report
from analysis._study.study import Study, Tables, stack

__all__ = ["Report", "Study", "Tables", "stack"]
