"""Glasses: graphs, their disorder, and the conventions that problems come in."""
