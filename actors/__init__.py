"""The council's NautilusTrader Actors. Installed as `mrc.actors`."""

from .perceptor import RegimePerceptor
from .seats import Debate, Readout, Specialist

__all__ = ["Debate", "Readout", "RegimePerceptor", "Specialist"]
