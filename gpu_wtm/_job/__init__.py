"""A checked job, the arrays of its replicas, and its result."""
