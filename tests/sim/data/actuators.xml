<mujoco model="actuators">
  <compiler angle="radian"/>
  <option timestep="0.001" gravity="0 0 0"/>
  <default>
    <geom size="0.1" mass="10" contype="0" conaffinity="0"/>
    <joint axis="0 0 1" damping="0.05"/>
    <general ctrlrange="-1 1"/>
  </default>
  <worldbody>
    <body name="base" pos="0 0 5">
      <body><joint name="motor"/><geom/></body>
      <body><joint name="geared" ref="0.1"/><geom/></body>
      <body><joint name="speed"/><geom/></body>
      <body><joint name="filtered"/><geom/></body>
      <body><joint name="summing"/><geom/></body>
      <body><joint name="ratio"/><geom/></body>
      <body><joint name="sprung" springdamper="0.3 0.2"/><geom/></body>
      <body>
        <joint name="across" type="slide" axis="1 0 0"/>
        <joint name="along" type="slide" axis="0 1 0"/>
        <geom/>
      </body>
      <body><joint name="left_finger"/><geom/></body>
      <body><joint name="right_finger"/><geom/></body>
    </body>
  </worldbody>
  <tendon>
    <fixed name="pull"><joint joint="along" coef="2"/></fixed>
    <fixed name="grip"><joint joint="left_finger" coef="0.5"/><joint joint="right_finger" coef="1"/></fixed>
  </tendon>
  <actuator>
    <motor joint="motor" gear="0.3"/>
    <position joint="geared" gear="2" kp="1" kv="0.2"/>
    <velocity joint="speed" kv="0.5"/>
    <position joint="filtered" kp="3" kv="0.3" timeconst="0.05"/>
    <intvelocity joint="summing" kp="4" kv="0.5" actrange="-0.1 0.1"/>
    <motor tendon="pull" gear="10" forcerange="-0.5 0.8"/>
    <position tendon="grip" kp="2" kv="0.1"/>
    <position joint="ratio" kp="5" dampratio="1"/>
  </actuator>
  <keyframe>
    <key name="home" qpos="0.1 0.2 0.3 0 0 0.4 0.5 0 0.1 0.2 -0.2" qvel="0 0 1 0 0 0 0 0.1 0 0 0" ctrl="0.2 0.5 0 0 0 0 0.3 -0.2"/>
  </keyframe>
</mujoco>
