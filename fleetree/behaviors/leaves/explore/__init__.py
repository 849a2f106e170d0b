"""The leaves that search an unmapped building for a picture."""
