"""Every recording in a folder, on local processes or on a Dask cluster."""

from fwave_studio.analysis.batch.cluster import on_cluster
from fwave_studio.analysis.batch.cohort import SUMMARY_NAME, run_batch
from fwave_studio.analysis.batch.inventory import find_recordings
from fwave_studio.analysis.batch.processes import on_processes
from fwave_studio.analysis.batch.work import Outcome, Products

__all__ = ["SUMMARY_NAME", "Outcome", "Products", "find_recordings", "on_cluster", "on_processes", "run_batch"]
