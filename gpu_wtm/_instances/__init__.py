"""Problems that people already have: files, matrices and graphs, each in its own convention."""

from .read import read_instance
from .write import write_instance

__all__ = ["read_instance", "write_instance"]
