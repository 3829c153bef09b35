"""Simulated recordings with a known answer, and a small public EEG study."""

from ._eyes import load_eyes
from ._network_changes import NetworkChanges, simulate_network_changes
from ._study import simulate_study

__all__ = ["NetworkChanges", "load_eyes", "simulate_network_changes", "simulate_study"]
