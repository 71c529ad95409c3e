<?xml version="1.0"?>
<!-- The paper's pendulum, to look at: a disc with a weight 42 mm from its axis. At zero the weight is on top. -->
<robot name="pendulum">
  <material name="grey"><color rgba="0.48 0.53 0.58 1"/></material>
  <material name="blue"><color rgba="0 0.45 0.7 1"/></material>
  <material name="orange"><color rgba="0.84 0.37 0 1"/></material>

  <link name="base_link">
    <visual name="foot">
      <origin xyz="-0.04 0 0.005"/>
      <geometry><box size="0.1 0.1 0.01"/></geometry>
      <material name="grey"/>
    </visual>
    <visual name="post">
      <origin xyz="-0.04 0 0.05"/>
      <geometry><box size="0.015 0.03 0.1"/></geometry>
      <material name="grey"/>
    </visual>
    <visual name="motor">
      <origin xyz="-0.04 0 0.1" rpy="0 1.5707963 0"/>
      <geometry><cylinder radius="0.018" length="0.07"/></geometry>
      <material name="grey"/>
    </visual>
  </link>

  <link name="disc">
    <visual name="disc">
      <origin rpy="0 1.5707963 0"/>
      <geometry><cylinder radius="0.055" length="0.004"/></geometry>
      <material name="blue"/>
    </visual>
    <visual name="weight">
      <origin xyz="0.008 0 0.042" rpy="0 1.5707963 0"/>
      <geometry><cylinder radius="0.011" length="0.012"/></geometry>
      <material name="orange"/>
    </visual>
  </link>

  <joint name="pendulum_joint" type="continuous">
    <parent link="base_link"/>
    <child link="disc"/>
    <origin xyz="0 0 0.1"/>
    <axis xyz="1 0 0"/>
  </joint>
</robot>
