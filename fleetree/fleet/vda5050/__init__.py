"""VDA 5050, versions 2.0 and 2.1, as the master and as the vehicle."""
