"""From a robot's topics to readings."""
