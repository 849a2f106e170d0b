"""A fleet put together: in one process, or as agents that reach a broker."""
