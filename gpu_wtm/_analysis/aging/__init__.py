"""Statistics of a glass that is out of equilibrium."""
