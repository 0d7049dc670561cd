"""Seeded ECGs whose beats and f-wave are known: the paper's two simulations, and a realistic AF Holter."""

from fwave_studio.simulation.scenario import DEMO, FlutterSpell, Scenario, Simulated
from fwave_studio.simulation.signals import KINDS, simulate

__all__ = ["DEMO", "KINDS", "FlutterSpell", "Scenario", "Simulated", "simulate"]
