<mujoco model="quadruped">
  <compiler angle="radian"/>
  <default>
    <joint axis="0 1 0" range="-0.8 0.8" damping="0.1" armature="0.01"/>
    <geom type="capsule" size="0.02" conaffinity="0" rgba="0.3 0.3 0.35 1"/>
    <position kp="80" kv="2" forcerange="-35 35"/>
  </default>
  <!-- With all joints at zero it stands. -->
  <worldbody>
    <body name="trunk" pos="0 0 0.33">
      <freejoint/>
      <geom type="box" size="0.22 0.09 0.05" mass="6" rgba="0.95 0.7 0.1 1"/>
      <body name="front_left_hip" pos="0.19 0.12 0">
        <joint name="front_left_hip" axis="1 0 0"/>
        <geom type="sphere" size="0.04" mass="0.6"/>
        <body name="front_left_thigh">
          <joint name="front_left_thigh"/>
          <geom fromto="0 0 0 -0.13 0 -0.15" mass="0.9"/>
          <body name="front_left_calf" pos="-0.13 0 -0.15">
            <joint name="front_left_calf"/>
            <geom fromto="0 0 0 0.13 0 -0.15" mass="0.25"/>
          </body>
        </body>
      </body>
      <body name="front_right_hip" pos="0.19 -0.12 0">
        <joint name="front_right_hip" axis="1 0 0"/>
        <geom type="sphere" size="0.04" mass="0.6"/>
        <body name="front_right_thigh">
          <joint name="front_right_thigh"/>
          <geom fromto="0 0 0 -0.13 0 -0.15" mass="0.9"/>
          <body name="front_right_calf" pos="-0.13 0 -0.15">
            <joint name="front_right_calf"/>
            <geom fromto="0 0 0 0.13 0 -0.15" mass="0.25"/>
          </body>
        </body>
      </body>
      <body name="rear_left_hip" pos="-0.19 0.12 0">
        <joint name="rear_left_hip" axis="1 0 0"/>
        <geom type="sphere" size="0.04" mass="0.6"/>
        <body name="rear_left_thigh">
          <joint name="rear_left_thigh"/>
          <geom fromto="0 0 0 -0.13 0 -0.15" mass="0.9"/>
          <body name="rear_left_calf" pos="-0.13 0 -0.15">
            <joint name="rear_left_calf"/>
            <geom fromto="0 0 0 0.13 0 -0.15" mass="0.25"/>
          </body>
        </body>
      </body>
      <body name="rear_right_hip" pos="-0.19 -0.12 0">
        <joint name="rear_right_hip" axis="1 0 0"/>
        <geom type="sphere" size="0.04" mass="0.6"/>
        <body name="rear_right_thigh">
          <joint name="rear_right_thigh"/>
          <geom fromto="0 0 0 -0.13 0 -0.15" mass="0.9"/>
          <body name="rear_right_calf" pos="-0.13 0 -0.15">
            <joint name="rear_right_calf"/>
            <geom fromto="0 0 0 0.13 0 -0.15" mass="0.25"/>
          </body>
        </body>
      </body>
    </body>
  </worldbody>
  <actuator>
    <position joint="front_left_hip"/>
    <position joint="front_left_thigh"/>
    <position joint="front_left_calf"/>
    <position joint="front_right_hip"/>
    <position joint="front_right_thigh"/>
    <position joint="front_right_calf"/>
    <position joint="rear_left_hip"/>
    <position joint="rear_left_thigh"/>
    <position joint="rear_left_calf"/>
    <position joint="rear_right_hip"/>
    <position joint="rear_right_thigh"/>
    <position joint="rear_right_calf"/>
  </actuator>
</mujoco>
