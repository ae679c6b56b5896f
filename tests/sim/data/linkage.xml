<mujoco model="linkage">
  <compiler angle="radian"/>
  <default><geom contype="0" conaffinity="0"/></default>
  <worldbody>
    <!-- Three joints in a row that gravity does not turn. A tendon passes the middle one and a fixed joint. -->
    <body name="finger" pos="0 0 5">
      <body name="near">
        <joint name="near" axis="0 0 1" ref="0.1" springref="0.1"/>
        <geom size="0.05" pos="0.1 0 0" mass="1"/>
        <body name="middle" pos="0.2 0 0">
          <joint name="middle" axis="0 0 1" stiffness="1" damping="0.02"/>
          <geom size="0.05" pos="0.1 0 0" mass="1"/>
          <body name="sleeve" pos="0.1 0 0">
            <geom size="0.02" mass="0.1"/>
            <body name="far" pos="0.1 0 0">
              <joint name="far" axis="0 0 -1" damping="0.02"/>
              <geom size="0.05" pos="0.1 0 0" mass="1"/>
            </body>
          </body>
        </body>
      </body>
    </body>
    <!-- Two coupled jaws that slide in opposite senses, on a carriage that slides too. -->
    <body name="gripper" pos="0 0 6">
      <joint name="carriage" type="slide" axis="0 1 0"/>
      <geom size="0.05" mass="1"/>
      <body name="left"><joint name="left" type="slide" axis="0 1 0"/><geom size="0.02" mass="1"/></body>
      <body name="right"><joint name="right" type="slide" axis="0 -1 0"/><geom size="0.02" mass="1"/></body>
    </body>
    <!-- One body on four axes. -->
    <body name="gimbal" pos="0 0 7" euler="0.3 0.2 0.1" gravcomp="0.9">
      <joint name="lift" type="slide" axis="1 0 0"/>
      <joint name="yaw" axis="0 0 1"/>
      <joint name="pitch" axis="0 1 0"/>
      <joint name="roll" axis="1 0 0"/>
      <geom type="box" size="0.3 0.2 0.1" pos="0.1 0 -0.1" euler="0.5 0 0.4" mass="1"/>
    </body>
    <body name="sprung" pos="0 0 8">
      <joint name="sprung" axis="0 0 1" stiffness="4" springref="0.5" damping="0.1"/>
      <inertial mass="1" pos="0 0 0" diaginertia="0.1 0.1 0.1"/>
    </body>
    <body name="puck" pos="0 0 50">
      <joint type="free" damping="2"/>
      <inertial mass="1" pos="0 0 0" diaginertia="0.5 0.5 0.5"/>
    </body>
  </worldbody>
  <tendon>
    <fixed name="flexor" stiffness="1e4"><joint joint="near" coef="0.008"/><joint joint="far" coef="0.005"/></fixed>
    <fixed name="slack" springlength="0.01"><joint joint="middle" coef="0.01"/></fixed>
  </tendon>
  <equality><joint joint1="right" joint2="left" solref="0.004 1"/></equality>
</mujoco>
