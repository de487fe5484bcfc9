"""Runs the CUDA flavour of the kernels on the host, behind a strict stand-in for CuPy."""
