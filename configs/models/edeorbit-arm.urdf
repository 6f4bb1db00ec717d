<?xml version="1.0"?>
<!-- The seven-joint arm of the e.Deorbit study, from Corso (2016): the geometry of Table 2.3, read
     as modified Denavit-Hartenberg parameters, and the masses of Table 4.3. Each link lies along
     its joint's axis, z, and ends at its frame. Section 2.3.2 gives 160 Nm and 10 deg/s. -->
<robot name="edeorbit-arm">
  <link name="link0"/>
  <joint name="joint1" type="continuous">
    <parent link="link0"/>
    <child link="link1"/>
    <origin xyz="0 0 0.256" rpy="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit effort="160" velocity="0.1745"/>
  </joint>
  <link name="link1">
    <inertial>
      <origin xyz="0 0 -0.128"/>
      <mass value="3.2405"/>
      <inertia ixx="0.02288" iyy="0.02288" izz="0.01037" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="joint2" type="continuous">
    <parent link="link1"/>
    <child link="link2"/>
    <origin xyz="0 0.168 0" rpy="-1.5707963268 0 0"/>
    <axis xyz="0 0 1"/>
    <limit effort="160" velocity="0.1745"/>
  </joint>
  <link name="link2">
    <inertial>
      <origin xyz="0 0 -0.084"/>
      <mass value="2.1266"/>
      <inertia ixx="0.0084" iyy="0.0084" izz="0.0068" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="joint3" type="continuous">
    <parent link="link2"/>
    <child link="link3"/>
    <origin xyz="0 -1.9 0" rpy="-1.5707963268 0 3.1415926536"/>
    <axis xyz="0 0 1"/>
    <limit effort="160" velocity="0.1745"/>
  </joint>
  <link name="link3">
    <inertial>
      <origin xyz="0 0 -0.95"/>
      <mass value="24.0506"/>
      <inertia ixx="7.2737" iyy="7.2737" izz="0.0769" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="joint4" type="continuous">
    <parent link="link3"/>
    <child link="link4"/>
    <origin xyz="0 0.168 0" rpy="-1.5707963268 0 0"/>
    <axis xyz="0 0 1"/>
    <limit effort="160" velocity="0.1745"/>
  </joint>
  <link name="link4">
    <inertial>
      <origin xyz="0 0 -0.084"/>
      <mass value="2.1266"/>
      <inertia ixx="0.0084" iyy="0.0084" izz="0.0068" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="joint5" type="continuous">
    <parent link="link4"/>
    <child link="link5"/>
    <origin xyz="0 -1.73 0" rpy="-1.5707963268 0 3.1415926536"/>
    <axis xyz="0 0 1"/>
    <limit effort="160" velocity="0.1745"/>
  </joint>
  <link name="link5">
    <inertial>
      <origin xyz="0 0 -0.865"/>
      <mass value="21.8987"/>
      <inertia ixx="5.4968" iyy="5.4968" izz="0.0701" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="joint6" type="continuous">
    <parent link="link5"/>
    <child link="link6"/>
    <origin xyz="0 -0.168 0" rpy="1.5707963268 0 0"/>
    <axis xyz="0 0 1"/>
    <limit effort="160" velocity="0.1745"/>
  </joint>
  <link name="link6">
    <inertial>
      <origin xyz="0 0 -0.084"/>
      <mass value="2.1266"/>
      <inertia ixx="0.0084" iyy="0.0084" izz="0.0068" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="joint7" type="continuous">
    <parent link="link6"/>
    <child link="link7"/>
    <origin xyz="0 0.35 0" rpy="-1.5707963268 0 0"/>
    <axis xyz="0 0 1"/>
    <limit effort="160" velocity="0.1745"/>
  </joint>
  <link name="link7">
    <inertial>
      <origin xyz="0 0 -0.175"/>
      <mass value="4.4304"/>
      <inertia ixx="0.0523" iyy="0.0523" izz="0.0141" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
</robot>
