"""Who runs which replicas, and what is saved."""
