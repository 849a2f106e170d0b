"""What is seen in a camera's picture."""
