<?xml version="1.0" encoding="utf-8"?>
<!-- Two links that turn about z, on a base 0.2 m high. The tool is a frame with no mass. -->
<robot name="arm">
  <link name="base">
    <inertial><mass value="5"/><inertia ixx="0.05" iyy="0.05" izz="0.05" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><geometry><mesh filename="../meshes/cube.obj" scale="0.4 0.4 0.2"/></geometry></visual>
    <collision>
      <geometry><mesh filename="package://arm_description/meshes/cube.obj" scale="0.4 0.4 0.2"/></geometry>
    </collision>
  </link>
  <link name="upper">
    <inertial><mass value="1"/><inertia ixx="0.01" iyy="0.01" izz="0.01" ixy="0" ixz="0" iyz="0"/></inertial>
    <collision><geometry><mesh filename="../meshes/cube.obj" scale="0.1 0.1 0.1"/></geometry></collision>
  </link>
  <link name="lower">
    <inertial><mass value="0.5"/><inertia ixx="0.01" iyy="0.01" izz="0.01" ixy="0" ixz="0" iyz="0"/></inertial>
    <collision><geometry><sphere radius="0.05"/></geometry></collision>
  </link>
  <link name="tool"/>
  <joint name="shoulder" type="continuous">
    <parent link="base"/><child link="upper"/><origin xyz="0 0 0.3"/><axis xyz="0 0 1"/>
  </joint>
  <joint name="elbow" type="revolute">
    <parent link="upper"/><child link="lower"/><origin xyz="0.1 0 0"/><axis xyz="0 0 1"/>
    <limit lower="-1" upper="1" effort="10" velocity="3"/>
  </joint>
  <joint name="mount" type="fixed">
    <parent link="lower"/><child link="tool"/><origin xyz="0.1 0 0"/>
  </joint>
</robot>
