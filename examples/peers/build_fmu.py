"""Makes approach.fmu from approach_fmu.c. It needs `cc` and the extra `fmu`.

python build_fmu.py [2|3]       the version of FMI; default 3
"""

import re
import subprocess
import sys
import zipfile
from pathlib import Path
from tempfile import TemporaryDirectory

import fmpy

SOURCE = Path(__file__).with_name("approach_fmu.c")
VARIABLES = {  # In the order of the source's enum: causality and size.
    "r": ("input", 3),
    "v": ("input", 3),
    "q": ("input", 4),
    "w": ("input", 3),
    "mass": ("input", 1),
    "bandwidth": ("parameter", 1),
    "force": ("output", 3),
    "torque": ("output", 3),
    "miss": ("output", 1),
}


def description(version):
    """Return modelDescription.xml. A vector is `r[1]`, `r[2]` ... in FMI 2, and an array in 3."""
    variables, outputs, reference = [], [], 0
    for name, (causality, size) in VARIABLES.items():
        kind = f'causality="{causality}"' + ' variability="fixed"' * (causality == "parameter")
        first = ["0.1"] if causality == "parameter" else ["0"] * (size if version == 3 else 1)
        start = "" if causality == "output" else f'start="{" ".join(first)}"'
        for index in range(size if version == 2 else 1):
            element = f"{name}[{index + 1}]" if version == 2 and size > 1 else name
            head = f'name="{element}" valueReference="{reference + index}" {kind}'
            if version == 2:
                variables.append(f"<ScalarVariable {head}><Real {start}/></ScalarVariable>")
            else:
                dimension = f'<Dimension start="{size}"/>' * (size > 1)
                variables.append(f"<Float64 {head} {start}>{dimension}</Float64>")
            if causality == "output":
                outputs.append(len(variables) if version == 2 else reference)
        reference += size
    if version == 2:
        identity = 'guid="approach"'
        unknowns = "".join(f'<Unknown index="{index}"/>' for index in outputs)
        structure = f"<Outputs>{unknowns}</Outputs><InitialUnknowns>{unknowns}</InitialUnknowns>"
    else:
        identity = 'instantiationToken="approach"'
        variables.append('<Float64 name="time" valueReference="99" causality="independent"/>')
        tags = ("Output", "InitialUnknown")
        structure = "".join(f'<{tag} valueReference="{at}"/>' for tag in tags for at in outputs)
    return (
        f'<fmiModelDescription fmiVersion="{version}.0" modelName="approach" {identity} '
        'variableNamingConvention="structured"><CoSimulation modelIdentifier="approach"/>'
        f"<ModelVariables>{''.join(variables)}</ModelVariables>"
        f"<ModelStructure>{structure}</ModelStructure></fmiModelDescription>"
    )


def build(path, version=3, options=()):
    """Write the FMU. Each function of the standard that the source lacks returns an error."""
    header = (Path(fmpy.__file__).parent / "c-code" / f"fmi{version}Functions.h").read_text()
    functions = set(re.findall(rf"TYPE\s+(fmi{version}\w+);", header))
    lacking = sorted(functions - set(re.findall(r"fmi\d\w+", SOURCE.read_text())))
    platform = fmpy.platform if version == 2 else fmpy.platform_tuple
    with TemporaryDirectory() as folder, zipfile.ZipFile(path, "w") as archive:
        rest, binary = Path(folder, "rest.c"), Path(folder, "approach")
        rest.write_text("".join(f"int {name}() {{ return 3; }}\n" for name in lacking))
        compiler = ["cc", "-shared", "-fPIC", f"-DFMI={version}", *options]
        subprocess.run([*compiler, SOURCE, rest, "-o", binary, "-lm"], check=True)
        archive.write(binary, f"binaries/{platform}/approach{fmpy.sharedLibraryExtension}")
        archive.writestr("modelDescription.xml", description(version))
    return path


if __name__ == "__main__":
    print(build(SOURCE.with_name("approach.fmu"), int(sys.argv[1]) if sys.argv[1:] else 3))
