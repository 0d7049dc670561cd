"""The whole job without a window: for one recording, for the choice of a lead, and for a cohort."""

from fwave_studio.analysis.job import Analysis, analyse
from fwave_studio.analysis.leads import rank_leads, suggest_lead
from fwave_studio.analysis.request import CLEAREST, Request
from fwave_studio.analysis.trend_file import export_trends

__all__ = ["CLEAREST", "Analysis", "Request", "analyse", "export_trends", "rank_leads", "suggest_lead"]
