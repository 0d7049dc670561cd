"""The PDF report. Importing this package loads no Qt."""

from fwave_studio.report.content import PAPERS, RESEARCH_NOTICE, Note, ReportContent
from fwave_studio.report.writing import write_report

__all__ = ["PAPERS", "RESEARCH_NOTICE", "Note", "ReportContent", "write_report"]
