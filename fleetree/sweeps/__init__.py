"""Many trials, on local workers or on a cluster."""
