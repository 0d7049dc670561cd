"""Seeded ECGs whose beats and f-wave are known: the paper's two simulations, and a realistic AF Holter."""

from fwave_studio.simulation.scenario import Scenario, Simulated
from fwave_studio.simulation.signals import KINDS, simulate

__all__ = ["KINDS", "Scenario", "Simulated", "simulate"]
