"""Importable configs that were stored by version 0.1 name their classes here."""

from mrc.nautilus.config import CoalitionConfig, CouncilStrategyConfig, PerceptorConfig

__all__ = ["CoalitionConfig", "CouncilStrategyConfig", "PerceptorConfig"]
