"""The council's NautilusTrader Actors. Installed as `mrc.actors`."""

from .gateway import Gateway
from .perceptor import RegimePerceptor
from .seats import Debate, Readout, Specialist

__all__ = ["Debate", "Gateway", "Readout", "RegimePerceptor", "Specialist"]
