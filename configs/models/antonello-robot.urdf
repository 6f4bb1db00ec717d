<?xml version="1.0"?>
<!-- The six-axis robot of Antonello et al., section II. The paper gives the six masses and the
     first three lengths. Our choices: links 1 to 3 are thin tubes of 30 mm radius, the wrist's
     links are 80 mm cubes, the tip is 0.1 m from the wrist's centre, and the limits.
     At zero, link 1 stands upright and the rest points along x. -->
<robot name="antonello">
  <link name="base"/>
  <joint name="joint1" type="revolute">
    <parent link="base"/>
    <child link="link1"/>
    <origin xyz="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3.1" upper="3.1" effort="100" velocity="3"/>
  </joint>
  <link name="link1">
    <inertial>
      <origin xyz="0 0 0.35"/>
      <mass value="1.05"/>
      <inertia ixx="0.04335" iyy="0.04335" izz="0.000945" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="joint2" type="revolute">
    <parent link="link1"/>
    <child link="link2"/>
    <origin xyz="0 0 0.7"/>
    <axis xyz="0 1 0"/>
    <limit lower="-3.1" upper="3.1" effort="100" velocity="3"/>
  </joint>
  <link name="link2">
    <inertial>
      <origin xyz="0.35 0 0"/>
      <mass value="1.71"/>
      <inertia ixx="0.001539" iyy="0.07059" izz="0.07059" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="joint3" type="revolute">
    <parent link="link2"/>
    <child link="link3"/>
    <origin xyz="0.7 0 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-3.1" upper="3.1" effort="100" velocity="3"/>
  </joint>
  <link name="link3">
    <inertial>
      <origin xyz="0.3 0 0"/>
      <mass value="1.46"/>
      <inertia ixx="0.001314" iyy="0.04446" izz="0.04446" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="joint4" type="revolute">
    <parent link="link3"/>
    <child link="link4"/>
    <origin xyz="0.6 0 0"/>
    <axis xyz="1 0 0"/>
    <limit lower="-3.1" upper="3.1" effort="100" velocity="3"/>
  </joint>
  <link name="link4">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="0.23"/>
      <inertia ixx="0.0002453" iyy="0.0002453" izz="0.0002453" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="joint5" type="revolute">
    <parent link="link4"/>
    <child link="link5"/>
    <origin xyz="0 0 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-3.1" upper="3.1" effort="100" velocity="3"/>
  </joint>
  <link name="link5">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="0.19"/>
      <inertia ixx="0.0002027" iyy="0.0002027" izz="0.0002027" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="joint6" type="revolute">
    <parent link="link5"/>
    <child link="link6"/>
    <origin xyz="0 0 0"/>
    <axis xyz="1 0 0"/>
    <limit lower="-3.1" upper="3.1" effort="100" velocity="3"/>
  </joint>
  <link name="link6">
    <inertial>
      <origin xyz="0.06 0 0"/>
      <mass value="0.21"/>
      <inertia ixx="0.000224" iyy="0.000224" izz="0.000224" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="flange" type="fixed">
    <parent link="link6"/>
    <child link="tip"/>
    <origin xyz="0.1 0 0"/>
  </joint>
  <link name="tip"/>
</robot>
