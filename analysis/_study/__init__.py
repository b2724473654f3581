"""What a study is made of: its definition, and the report that it fills in."""

from analysis._study.report import Report, Tables
from analysis._study.study import Study, stack

__all__ = ["Report", "Study", "Tables", "stack"]
