"""The leaves that drive along a route on the map."""
