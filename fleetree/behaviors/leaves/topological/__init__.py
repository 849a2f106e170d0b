"""The leaves that navigate by camera and heading, on a survey."""
