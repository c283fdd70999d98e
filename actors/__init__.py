"""The council's NautilusTrader Actors."""

from mrc.actors.coalitions import Debate, Readout, Specialist
from mrc.actors.perceptor import RegimePerceptor

__all__ = ["Debate", "Readout", "RegimePerceptor", "Specialist"]
