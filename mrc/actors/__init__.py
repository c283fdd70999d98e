"""The council's NautilusTrader Actors."""

from .coalitions import Debate, Readout, Specialist
from .gateway import Gateway
from .perceptor import RegimePerceptor

__all__ = ["Debate", "Gateway", "Readout", "RegimePerceptor", "Specialist"]
