"""The RSI contexts that `commission` writes, read by rsipi; and `--compare` of a lab's own."""

import re
from importlib.resources import files
from xml.etree import ElementTree

import pytest

from hilbridge.errors import InputError
from hilbridge.procedures.commission.compare import compare
from hilbridge.procedures.commission.files import write_files
from hilbridge.readings import CRAFTS
from tests.support.drivers import facility

FORMATS = (".rsix", ".rsi.xml", ".rsi")


@pytest.fixture(scope="module")
def lab():
    return facility()


@pytest.fixture
def written(lab, tmp_path):
    write_files(lab, CRAFTS, tmp_path)
    return tmp_path


def complaints(report):
    return [finding[1:3] for finding in report.findings if finding.level != "ok"]


def test_rsipi_derives_our_channels_and_limits_from_the_rsi_3_context(written, monkeypatch):
    monkeypatch.chdir(written)
    from RSIPI.config_builder import build_config
    from RSIPI.rsi_limit_parser import parse_ethernet_timeout, parse_rsi_limits

    path = str(written / "hilbridge_target.rsi.xml")
    theirs = ElementTree.fromstring(build_config(path, "127.0.0.1", 1))
    ours = ElementTree.parse(written / "hilbridge_target.xml").getroot()
    for section in ("SEND", "RECEIVE"):
        ports = [
            [(e.get("INDX"), e.get("TYPE")) for e in root.find(section).iter("ELEMENT")]
            for root in (theirs, ours)
        ]
        assert [p for p in ports[0] if p[0].isdigit()] == [p for p in ports[1] if p[0].isdigit()]
    assert parse_ethernet_timeout(path) == 500
    assert parse_rsi_limits(path)["RKorr.X"] == (-4639, 4639)  # The workspace's diagonal.


def test_ids_and_indices_are_those_of_a_context_from_kuka_s_editor(written):
    def numbers(path):
        objects = ElementTree.parse(path).getroot()
        return {
            (each.get("ObjType"), each.get("ObjTypeID"), item.get("Name", item.get("InIdx"))): (
                item.get("ParamID"),
                item.get("IsRuntime"),
            )
            for each in objects
            for item in (*each.iter("Parameter"), *each.iter("Input"))
        }

    samples = files("RSIPI") / "contexts"
    theirs = numbers(samples / "RSIPI_Full.rsi.xml") | numbers(samples / "RSIPI_Stop.rsi.xml")
    ours = numbers(written / "hilbridge_chaser.rsi.xml")
    assert dict(ours.items() - theirs.items()) == {("STATUS", "62", "Type"): ("1", None)}


def test_the_drawing_has_each_wire_of_the_model(written):
    model, drawing = (
        (written / f"hilbridge_chaser{suffix}").read_text() for suffix in (".rsi", ".rsi.diagram")
    )
    assert model.count("<source>") == drawing.count("<rSISignalConnector") == 9
    ends = set(re.findall(r'ShapeMoniker Id="(.*?)"', drawing))
    assert len(ends) == 18
    assert ends < set(re.findall(r'Shape Id="(.*?)"', drawing))


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize("craft", CRAFTS)
def test_each_written_context_passes_the_check(lab, written, craft, suffix):
    report = compare(written / f"hilbridge_{craft}{suffix}", lab, CRAFTS)
    assert {finding[::2] for finding in report.findings} == {(craft, "ok")}
    assert {"POSCORR", "STATUS", "STOP", "SEND"} < {finding.subject for finding in report.findings}


@pytest.mark.parametrize(
    ("before", "old", "new", "subject", "level"),
    [
        ('"Timeout" ParamId="0" ParamValue=', "500", "10", "ETHERNET", "wrong"),
        ('"Precision" ParamId="7" ParamValue=', "4", "1", "ETHERNET", "note"),
        ('"Precision" ParamId=', "7", "8", "ETHERNET", "wrong"),
        ('"RefCorrSys" ParamId="0" ParamValue=', "1", "3", "POSCORR", "wrong"),
        ('ParamId="6" ParamValue=', "720", "5", "POSCORR", "wrong"),
        ('ParamId="6" ParamValue=', "720", "90", "POSCORR", "note"),
        ('"Ethernet_1" OutIdx=', "3", "5", "POSCORR", "wrong"),
        ("ObjType=", "PosCorrMon", "Monitor", "POSCORRMON", "wrong"),
        ("ParamValue=", "-25000", "nan", "AXISCORREXT", "wrong"),
        ('"Mode" ParamId="0" ParamValue=', "4", "1", "STOP", "wrong"),
        ("ObjType=", "Stop", "Not", "STOP", "wrong"),
        ('"Type" ParamId="0" ParamValue=', "2", "1", "STATUS", "wrong"),
        ("ParamValue=", "hilbridge_chaser.xml", "other.xml", "Ethernet file", "note"),
    ],
    ids=range(13),
)
def test_each_mismatch_of_a_context_is_reported(lab, written, before, old, new, subject, level):
    old, new = f'{before}"{old}"', f'{before}"{new}"'
    path = written / "hilbridge_chaser.rsix"
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1), encoding="utf-16")
    assert complaints(compare(path, lab, CRAFTS)) == [(subject, level)]


@pytest.mark.parametrize("suffix", FORMATS[1:])
def test_another_project_s_context_is_read_alike_in_both_files(lab, suffix):
    report = compare(files("RSIPI") / f"contexts/RSIPI_Stop{suffix}", lab, ["target"])
    found = {finding[1:3] for finding in report.findings if finding.subject.isupper()}
    assert found >= {("POSCORR", "note"), ("POSCORRMON", "note"), ("STATUS", "note")}
    assert ("STOP", "wrong") in found  # Its channel has another name.


def test_a_first_contact_has_tight_limits_and_a_lab_may_do_without_stop(tmp_path):
    lab = facility(robot={"rsi": {"stop_object": False}})
    write_files(lab, ["chaser"], tmp_path, first_contact=True)
    report = compare(tmp_path / "hilbridge_chaser.rsi.xml", lab, CRAFTS)
    assert len(complaints(report)) == report.text.count("suits the first motions only") == 4
    assert not [path for path in tmp_path.iterdir() if re.search('"Stop"|STOP1', path.read_text())]


def test_a_damaged_context_is_refused(lab, written):
    path = written / "hilbridge_chaser.rsi.xml"
    path.write_text(path.read_text().replace('OutIdx="2"', 'OutIdx="two"'))
    with pytest.raises(InputError, match="Save it again"):
        compare(path, lab, CRAFTS)
