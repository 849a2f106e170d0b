"""The one place where a run or a fleet is put together, simulated or on ROS."""
