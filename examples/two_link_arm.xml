<!-- The system two_link_arm for MuJoCo: two uniform rods of 1 kg and 0.5 m, upright at zero. -->
<mujoco model="two_link_arm">
  <compiler angle="radian"/>
  <option timestep="0.002" integrator="RK4" gravity="0 0 -9.81"/>
  <default>
    <joint type="hinge" axis="0 1 0" damping="0.05"/>
    <geom type="capsule" fromto="0 0 0 0 0 0.5" size="0.02" contype="0" conaffinity="0"/>
  </default>
  <worldbody>
    <body name="upper" pos="0 0 1.2">
      <joint name="shoulder"/>
      <inertial pos="0 0 0.25" mass="1" diaginertia="0.020833333333 0.020833333333 0.0002"/>
      <geom/>
      <body name="lower" pos="0 0 0.5">
        <joint name="elbow"/>
        <inertial pos="0 0 0.25" mass="1" diaginertia="0.020833333333 0.020833333333 0.0002"/>
        <geom/>
      </body>
    </body>
  </worldbody>
  <actuator>
    <motor name="shoulder" joint="shoulder" ctrlrange="-5 5"/>
    <motor name="elbow" joint="elbow" ctrlrange="-2 2"/>
  </actuator>
  <keyframe>
    <key name="start" qpos="3.141592653589793 0"/>
  </keyframe>
</mujoco>
