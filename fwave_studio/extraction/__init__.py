"""Cancelling the QRST complexes: the paper's seven methods and the refinement, block by block."""

from fwave_studio.extraction.incremental.extractor import Extractor
from fwave_studio.extraction.inspection import cut_beat_template, embed_block
from fwave_studio.extraction.single_lead import extract

__all__ = ["Extractor", "cut_beat_template", "embed_block", "extract"]
