"""The Robot interface, profiles, dynamics and the safety gate."""
