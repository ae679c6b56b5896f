<mujoco model="bench">
  <worldbody>
    <!-- Two 2 kg carts on rails along x, with no drives and no limits. -->
    <body name="frame" pos="0 0 20">
      <body name="left cart">
        <joint name="left" type="slide" axis="1 0 0"/>
        <inertial mass="2" pos="0 0 0" diaginertia="0.1 0.1 0.1"/>
      </body>
      <body name="right cart">
        <joint name="right" type="slide" axis="1 0 0"/>
        <inertial mass="2" pos="0 0 0" diaginertia="0.1 0.1 0.1"/>
      </body>
    </body>
    <!-- A pendulum of 1 kg whose centre of mass lies on its hinge. -->
    <body name="post" pos="0 0 30">
      <body name="bob">
        <joint name="swing" axis="0 1 0"/>
        <inertial mass="1" pos="0 0 0" diaginertia="0.01 0.01 0.01"/>
      </body>
    </body>
    <!-- A flat box on the ground, which a small rotor makes an articulation. -->
    <body name="sled" pos="0 -2 0.05">
      <freejoint/>
      <geom type="box" size="0.3 0.3 0.05" mass="1"/>
      <body name="rotor">
        <joint name="spin" axis="0 0 1" damping="0.001"/>
        <inertial mass="0.01" pos="0 0 0" diaginertia="0.001 0.001 0.001"/>
      </body>
    </body>
    <!-- A slab 0.1 m thick that lies 0.1 m below its body's origin, and whose own y axis points up. -->
    <body name="tray" pos="2 -2 0.15">
      <freejoint/>
      <geom type="box" size="0.3 0.05 0.3" pos="0 0 -0.1" euler="90 0 0" mass="1"/>
    </body>
  </worldbody>
  <tendon>
    <fixed name="cord"><joint joint="left" coef="1"/></fixed>
    <fixed name="stop" limited="true" range="-0.3 0.3"><joint joint="right" coef="1"/></fixed>
  </tendon>
</mujoco>
