"""Means and errors over samples, from which all statistics are made."""
