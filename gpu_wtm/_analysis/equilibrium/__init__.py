"""Thermal averages, and the tests of equilibrium that go with them."""
