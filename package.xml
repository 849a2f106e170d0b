<?xml version="1.0"?>
<package format="3">
  <name>fleetree</name>
  <version>0.1.0</version>
  <description>Behavior-tree missions for indoor mobile robots, with learned navigation skills</description>
  <maintainer email="maintainers@fleetree.invalid">The Fleetree maintainers</maintainer>
  <license>Apache-2.0</license>

  <!-- pyproject.toml has the full list, with versions; pip installs those that have no rosdep key. -->
  <exec_depend>py_trees</exec_depend>
  <exec_depend>python3-fastapi</exec_depend>
  <exec_depend>python3-networkx</exec_depend>
  <exec_depend>python3-numba</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-pil</exec_depend>
  <exec_depend>python3-pydantic</exec_depend>
  <exec_depend>python3-rich</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-transitions</exec_depend>
  <exec_depend>python3-typer</exec_depend>
  <exec_depend>python3-uvicorn</exec_depend>
  <exec_depend>python3-yaml</exec_depend>

  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
