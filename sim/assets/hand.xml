<mujoco model="hand">
  <compiler angle="radian"/>
  <default>
    <joint axis="0 -1 0" range="-0.2 1.5" damping="0.05" armature="0.001"/>
    <geom type="capsule" size="0.01" conaffinity="0" rgba="0.8 0.8 0.85 1"/>
    <position kp="1" forcerange="-1 1"/>
  </default>
  <worldbody>
    <body name="palm" pos="0 0 0.3">
      <geom type="box" size="0.05 0.05 0.01"/>
      <body name="index_base" pos="0.05 0.032 0" euler="0 0 0">
        <joint name="index_spread" axis="0 0 1" range="-0.35 0.35"/>
        <geom type="sphere" size="0.011"/>
        <body name="index_near">
          <joint name="index_near"/>
          <geom fromto="0 0 0 0.045 0 0"/>
          <body name="index_middle" pos="0.045 0 0">
            <joint name="index_middle"/>
            <geom fromto="0 0 0 0.03 0 0"/>
            <body name="index_tip" pos="0.03 0 0">
              <joint name="index_tip"/>
              <geom fromto="0 0 0 0.022 0 0"/>
            </body>
          </body>
        </body>
      </body>
      <body name="middle_base" pos="0.05 0 0" euler="0 0 0">
        <joint name="middle_spread" axis="0 0 1" range="-0.35 0.35"/>
        <geom type="sphere" size="0.011"/>
        <body name="middle_near">
          <joint name="middle_near"/>
          <geom fromto="0 0 0 0.045 0 0"/>
          <body name="middle_middle" pos="0.045 0 0">
            <joint name="middle_middle"/>
            <geom fromto="0 0 0 0.03 0 0"/>
            <body name="middle_tip" pos="0.03 0 0">
              <joint name="middle_tip"/>
              <geom fromto="0 0 0 0.022 0 0"/>
            </body>
          </body>
        </body>
      </body>
      <body name="ring_base" pos="0.05 -0.032 0" euler="0 0 0">
        <joint name="ring_spread" axis="0 0 1" range="-0.35 0.35"/>
        <geom type="sphere" size="0.011"/>
        <body name="ring_near">
          <joint name="ring_near"/>
          <geom fromto="0 0 0 0.045 0 0"/>
          <body name="ring_middle" pos="0.045 0 0">
            <joint name="ring_middle"/>
            <geom fromto="0 0 0 0.03 0 0"/>
            <body name="ring_tip" pos="0.03 0 0">
              <joint name="ring_tip"/>
              <geom fromto="0 0 0 0.022 0 0"/>
            </body>
          </body>
        </body>
      </body>
      <body name="thumb_base" pos="-0.02 0.05 0" euler="0 0 1.2">
        <joint name="thumb_spread" axis="0 0 1" range="-0.35 0.35"/>
        <geom type="sphere" size="0.011"/>
        <body name="thumb_near">
          <joint name="thumb_near"/>
          <geom fromto="0 0 0 0.045 0 0"/>
          <body name="thumb_middle" pos="0.045 0 0">
            <joint name="thumb_middle"/>
            <geom fromto="0 0 0 0.03 0 0"/>
            <body name="thumb_tip" pos="0.03 0 0">
              <joint name="thumb_tip"/>
              <geom fromto="0 0 0 0.022 0 0"/>
            </body>
          </body>
        </body>
      </body>
    </body>
    <body name="object" pos="0.01 0 0.336">
      <freejoint/>
      <geom type="box" size="0.025 0.025 0.025" density="500" conaffinity="1" rgba="0.9 0.4 0.1 1"/>
    </body>
  </worldbody>
  <!-- Each fingertip has no motor, and follows the joint before it. -->
  <tendon>
    <fixed name="index" stiffness="5000" damping="100">
      <joint joint="index_middle" coef="0.01"/>
      <joint joint="index_tip" coef="-0.01"/>
    </fixed>
    <fixed name="middle" stiffness="5000" damping="100">
      <joint joint="middle_middle" coef="0.01"/>
      <joint joint="middle_tip" coef="-0.01"/>
    </fixed>
    <fixed name="ring" stiffness="5000" damping="100">
      <joint joint="ring_middle" coef="0.01"/>
      <joint joint="ring_tip" coef="-0.01"/>
    </fixed>
    <fixed name="thumb" stiffness="5000" damping="100">
      <joint joint="thumb_middle" coef="0.01"/>
      <joint joint="thumb_tip" coef="-0.01"/>
    </fixed>
  </tendon>
  <actuator>
    <position joint="index_spread"/>
    <position joint="index_near"/>
    <position joint="index_middle"/>
    <position joint="middle_spread"/>
    <position joint="middle_near"/>
    <position joint="middle_middle"/>
    <position joint="ring_spread"/>
    <position joint="ring_near"/>
    <position joint="ring_middle"/>
    <position joint="thumb_spread"/>
    <position joint="thumb_near"/>
    <position joint="thumb_middle"/>
  </actuator>
</mujoco>
