"""The pictures that gpu_wtm.plot offers."""
