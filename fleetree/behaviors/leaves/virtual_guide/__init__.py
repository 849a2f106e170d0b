"""The leaves that follow a guide drawn on the camera's view."""
