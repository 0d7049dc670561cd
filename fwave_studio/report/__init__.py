"""The PDF report. Importing this package loads no Qt."""

from fwave_studio.report.content import PAPERS, Caption, ReportContent
from fwave_studio.report.writing import write_report

__all__ = ["PAPERS", "Caption", "ReportContent", "write_report"]
