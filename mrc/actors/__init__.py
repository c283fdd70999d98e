"""The council's NautilusTrader Actors."""

from mrc.actors.coalitions import Debate, Readout, Specialist
from mrc.actors.gateway import Gateway
from mrc.actors.perceptor import RegimePerceptor

__all__ = ["Debate", "Gateway", "Readout", "RegimePerceptor", "Specialist"]
