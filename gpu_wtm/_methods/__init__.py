"""The methods, as small frozen values that declare what they need."""

from .base import Method
from .extremal import EO
from .metropolis import Metropolis
from .tempering import Tempering
from .wtm import WTM

__all__ = ["EO", "LAYOUTS", "METHODS", "WTM", "Method", "Metropolis", "Tempering"]

METHODS: tuple[type[Method], ...] = (WTM, Metropolis, EO, Tempering)
LAYOUTS = ("serial", "together", "teams", "colours", "lockstep", "ladders", "multispin")
