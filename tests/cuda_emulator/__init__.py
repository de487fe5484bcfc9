"""Runs the real CuPy without a GPU: a driver of our own hands its launches to an emulator of warps."""
