"""Equilibrium at finite temperature."""

from kronket.physics.thermal.ensemble import Thermodynamics, thermodynamics

__all__ = ["Thermodynamics", "thermodynamics"]
