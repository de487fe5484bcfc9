"""The reference of each method: a module named like its kernel, with a class `Dynamics`."""
