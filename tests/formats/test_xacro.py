"""xacro, against the expansion of ROS's own `xacro` package."""

import pytest
import xacro

from hilbridge.config.loading import load_plan
from hilbridge.errors import InputError
from hilbridge.formats.urdf import find_resource, load_urdf, parse_urdf
from hilbridge.formats.xmltree import parse_xml


def document(body):
    return f'<robot name="r" xmlns:xacro="http://www.ros.org/wiki/xacro">\n{body}</robot>'


PARTS = document("""
<xacro:property name="density" value="${2 * half_density}"/>
<xacro:property name="half_density" value="1350"/>
<xacro:macro name="rod" params="name length radius:=0.05 tint:='a b' gain:=^|3 *origin **more">
  <xacro:property name="mass" value="${density * pi * radius**2 * length}"/>
  <xacro:property name="last" value="${name}" scope="parent"/>
  <link name="${name}">
    <inertial>
      <xacro:insert_block name="origin"/>
      <mass value="${mass}"/>
      <inertia ixx="${mass * length ** 2 / 12}" iyy="${mass*length**2/12}" izz="${mass/1e3}"
               ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <xacro:insert_block name="more"/>
  </link>
  <gazebo tint="${tint}" gain="${gain}">${name.upper()} costs $${5} or $5</gazebo>
</xacro:macro>""")
LIMITS = (
    "joints:\n  a: {upper: !degrees 170, effort: 330}\n  b: {upper: !radians pi/2, effort: 56}\n"
)
ARM = document("""
<xacro:arg name="prefix" default="left_"/>
<xacro:arg name="tool" default="false"/>
<xacro:include filename="parts/rod.xacro"/>
<xacro:include filename="parts/rod.xacro" ns="spare"/>
<xacro:property name="limits" value="${xacro.load_yaml('parts/limits.yaml')}"/>
<xacro:property name="gain" default="7"/>
<xacro:property name="gain" default="8"/>
<xacro:property name="upright"><axis xyz="0 0 ${-1 if gain > 7 else 1}"/></xacro:property>
<link name="$(arg prefix)base"/>
<xacro:macro name="chain" params="names parent">
  <xacro:if value="${len(names) > 0 and names[0] in limits.joints}">
    <xacro:property name="own" value="${limits['joints'][names[0]]}"/>
    <xacro:rod name="$(arg prefix)${names[0]}" length="${0.4 + len(names) / 10}">
      <origin xyz="0 0 ${math.sqrt(2) / 4}" rpy="${radians(90)} 0 0"/>
      <more><collision><geometry><sphere radius="${max(0.1, 7 // 2 % 2)}"/></geometry></collision>
      </more>
    </xacro:rod>
    <joint name="to_${last}" type="revolute">
      <parent link="${parent}"/><child link="${last}"/>
      <xacro:insert_block name="upright"/>
      <limit lower="${-own.upper}" upper="${own['upper']}" effort="${own.effort}" velocity="1"/>
    </joint>
    <xacro:chain names="${names[1:]}" parent="${last}"/>
  </xacro:if>
</xacro:macro>
<xacro:call macro="chain" names="${'a b'.split()}" parent="$(arg prefix)base"/>
<xacro:unless value="$(arg tool)">
  <xacro:element xacro:name="${'gaz' + 'ebo'}" d="${spare.density}">
    <xacro:attribute name="bare" value="${1 &lt; 2 &lt;= 2 and not False}"/>
  </xacro:element>
</xacro:unless>""")


@pytest.fixture
def arm(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts/rod.xacro").write_text(PARTS)
    (tmp_path / "parts/limits.yaml").write_text(LIMITS)
    (tmp_path / "arm.xacro").write_text(ARM)
    return tmp_path / "arm.xacro"


def flat(text):
    return [(n.tag, n.attrib, n.text.strip(), len(n.children)) for n in parse_xml(text, 999).walk()]


@pytest.mark.parametrize("args", [{}, {"prefix": "", "tool": "true"}])
def test_the_expansion_is_that_of_ros(arm, args):
    ours = load_urdf(arm, args)
    assert flat(ours) == flat(xacro.process_file(str(arm), mappings=dict(args)).toxml())
    assert len(parse_urdf(ours, "arm").joints) == 2


def test_packages_are_found_around_the_file_and_meshes_keep_their_package(tmp_path):
    clone = tmp_path / "clone"
    for folder in (clone / "urdf", tmp_path / "common"):
        folder.mkdir(parents=True)
    (clone / "package.xml").write_text("<package><name>arm_description</name></package>")
    mesh = '<mesh filename="file://$(find arm_description)/a.stl"/>'
    link = f'<link name="a"><collision><geometry>{mesh}</geometry></collision></link>'
    (tmp_path / "common/a.xacro").write_text(document(link))
    path = clone / "urdf/arm.xacro"
    path.write_text(document('<xacro:include filename="$(find common)/a.xacro"/>'))
    (shape,) = parse_urdf(load_urdf(path), "arm").links["a"].collisions
    assert shape.filename == "package://arm_description/a.stl"
    assert find_resource(shape.filename, path.parent) == clone / "a.stl"


PLAN = """facility = "none"
scenario.chaser = { mass = 500, size = [1, 1, 1] }
scenario.target = { mass = 500, size = [1, 1, 1] }
scenario.arm = [{ name = "arm", urdf = { file = "%s", args = { %s } } }]
step = [{ name = "Look", duration = 1 }]
"""


def test_a_plan_gives_arguments_and_keeps_the_expanded_text(arm):
    arm.with_name("plan.toml").write_text(PLAN % ("arm.xacro", 'prefix = "x_", tool = true'))
    text = load_plan(arm.with_name("plan.toml")).scenario.arm[0].urdf.text
    assert "xacro" not in text
    assert list(parse_urdf(text, "arm").links) == ["x_base", "x_a", "x_b"]
    with pytest.raises(InputError, match=r"no argument 'prefx'. Did you mean 'prefix'"):
        load_urdf(arm, {"prefx": "x"})


@pytest.mark.parametrize(
    "body",
    ['<xacro:include filename="../arm.xacro"/>', "<xacro:if value=\"${load_yaml('../x')}\"/>"],
)
def test_no_file_outside_the_lab_folder_is_read(arm, body):
    lab = arm.parent / "parts"
    (lab / "out.xacro").write_text(document(body))
    (lab / "plan.toml").write_text(PLAN % ("out.xacro", ""))
    with pytest.raises(InputError, match="outside the lab folder"):
        load_plan("plan.toml", root=lab)


def value(expression):
    return f'<xacro:property name="p" value="{expression}"/><link name="${{p}}"/>'


DOUBLING = "".join(
    f'<xacro:macro name="m{n}"><xacro:m{n + 1}/><xacro:m{n + 1}/></xacro:macro>' for n in range(40)
)
NESTING = "".join(f'<xacro:property name="a{n}" value="${{[a{n + 1}] * 2}}"/>' for n in range(40))


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (value("${mas}"), "line 2: .*no property is called 'mas'"),
        (value("${1 / 0}"), "division by zero"),
        (value("${p}"), "defined by itself"),
        (value("${1 +"), "never closed"),
        (value("${open('x')}"), "no property is called 'open'"),
        (value("${''.__class__}"), "no entry '__class__'"),
        (value("${[x for x in (1, 2)]}"), "more of Python"),
        (value("${9 ** 9 ** 9}"), "range error"),
        (value("${'a' * 10 ** 12}"), "limit of 300000 steps"),
        (value("$(env HOME)"), "environment is not read"),
        (value("$(arg kind)"), "'kind' has no value.*args"),
        (NESTING + '<xacro:property name="a40" value="1"/>' + value("${a0}"), "limit of"),
        (DOUBLING + '<xacro:macro name="m40"/><xacro:m0/>', "limit of 300000 steps"),
        ('<xacro:macro name="m"><xacro:m/></xacro:macro><xacro:m/>', "without end"),
        ('<xacro:macro name="rod" params="a"/><xacro:rod/>', "lacks its parameter 'a'"),
        ('<xacro:macro name="rod"/><xacro:rood/>', "Did you mean 'rod'"),
        ('<xacro:if value="perhaps"/>', "not true or false"),
        ('<xacro:include filename="other.xacro"/>', "needs other files"),
    ],
    ids=lambda text: text[:30],
)
def test_what_cannot_be_expanded_is_named(body, message):
    with pytest.raises(InputError, match=f"^arm: .*{message}"):
        parse_urdf(document(body), "arm")
