"""The methods, as small frozen values that declare what they need."""

from .base import Method
from .extremal import EO
from .metropolis import Metropolis
from .wtm import WTM

__all__ = ["EO", "LAYOUTS", "METHODS", "WTM", "Method", "Metropolis"]

METHODS: tuple[type[Method], ...] = (WTM, Metropolis, EO)
LAYOUTS = ("serial", "teams", "colours", "lockstep")
