"""The steps that use topics, services and actions."""
