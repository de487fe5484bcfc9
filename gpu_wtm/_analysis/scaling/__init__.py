"""Finite-size scaling: where the curves of several sizes cross, and the exponents there."""
