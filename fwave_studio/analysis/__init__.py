"""The whole job without a window: for one recording, for the choice of a lead, and for a cohort."""

from fwave_studio.analysis.job import Analysis, analyse
from fwave_studio.analysis.leads import rank_leads, suggest_lead
from fwave_studio.analysis.request import CLEAREST, Request

__all__ = ["CLEAREST", "Analysis", "Request", "analyse", "rank_leads", "suggest_lead"]
