"""`report --verify`, and signed sessions."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest

import hilbridge
from hilbridge.protocol import verification
from hilbridge.protocol.verification import verify
from hilbridge.protocol.writing import write_protocol
from hilbridge.service import keys
from tests.support.sessions import cli, made_up_plan, record

SAMPLES = Path(__file__).parents[1] / "samples"


@pytest.fixture(scope="module")
def bounce(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bounce")
    hilbridge.run("bounce", overrides=["scenario.chaser.mass=501"], virtual=True, out=folder)
    write_protocol(folder, remarks=["Seen."])
    return folder


@pytest.fixture
def lab(tmp_path):
    keys.generate(tmp_path)
    return tmp_path / "keys/signing.pem", tmp_path / "keys/signing.pub"


@pytest.fixture
def read_once(monkeypatch):
    """For hundreds of edits of a protocol beside one log: survey and typeset that only once."""

    def once(name):
        real, kept = getattr(verification, name), []

        def remembered(*arguments, **options):
            kept.extend([] if kept else [real(*arguments, **options)])
            return kept[0]

        monkeypatch.setattr(verification, name, remembered)

    for name in ("open_session", "Survey", "results", "typeset"):
        once(name)


def edits(value):
    """Yield copies of plain data, each with one value changed, or one key or item gone."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield from (value | {key: other} for other in edits(item))
        yield value | {"approved": True}
    elif isinstance(value, list):
        for index, item in enumerate(value[:4]):
            yield from ([*value[:index], other, *value[index + 1 :]] for other in edits(item))
        yield value[1:] if value else [0]
    elif isinstance(value, bool):
        yield from (not value, int(value))
    elif isinstance(value, str):
        yield "" if value else "x"
    else:
        yield value * (1 + 1e-12) if value else 1e-300


@pytest.mark.parametrize("which", ["new", "of 0.1.0"])
def test_changing_any_one_value_of_the_json_fails(which, bounce, tmp_path, read_once):
    folder = shutil.copytree(bounce if which == "new" else SAMPLES / "session-1", tmp_path / "s")
    stored = json.loads((folder / "protocol.json").read_text())
    assert verify(folder)["intact"]
    missing = [{k: v for k, v in stored.items() if k != key} for key in stored]
    writers = [f"hilbridge {version}" for version in ("0.0.9", "0.1.0", "0.2.0", "9.0.0")]
    claims = [stored | {"written_by": name} for name in writers if name != stored["written_by"]]
    changed = [*edits(stored), *missing, *claims]
    assert len(changed) > 150
    for other in changed:
        (folder / "protocol.json").write_text(json.dumps(other))
        assert not verify(folder)["intact"], other
    for text in ("", "[]", '{"verdict": "fail", ' + json.dumps(stored)[1:], "[" * 100_000):
        (folder / "protocol.json").write_text(text)
        assert not verify(folder)["intact"]
    (folder / "protocol.json").write_text(json.dumps(stored, sort_keys=True), "utf-16")
    assert verify(folder)["intact"]


def test_changing_any_one_text_of_the_html_fails(bounce, tmp_path, read_once):
    page = shutil.copytree(bounce, tmp_path / "s") / "protocol.html"
    html = page.read_text()
    texts = [found.start(1) for found in re.finditer(r">([^<\s])", html)]
    assert len(texts) > 200 and verify(page.parent)["intact"]
    for at in texts:
        page.write_text(html[:at] + ("2" if html[at] == "1" else "1") + html[at + 1 :])
        assert verify(page.parent)["problems"] == ["protocol.html is not what the log gives."]


def test_pdf_and_junit_are_compared_and_never_left_behind(tmp_path, capsys):
    write_protocol(record(tmp_path / "failed", made_up_plan(0.9)), pdf=True, junit=True)
    folder = record(tmp_path / "passed")
    write_protocol(folder, pdf=True, junit=True)
    write_protocol(folder, remarks=["Later."])
    code, out, _ = cli(capsys, "report", folder, "--verify")
    assert code == 0 and "protocol.html, protocol.xml and protocol.pdf" in out
    assert re.search(r"Not verified:\n  The remarks in remarks.txt.*\n  Who made this", out)
    for name in ("protocol.xml", "protocol.pdf"):
        shutil.copy(tmp_path / "failed" / name, folder)
        assert name in verify(folder)["problems"][-1]
    pdf = (folder / "protocol.pdf").read_bytes()
    (folder / "protocol.pdf").write_bytes(re.sub(rb"\(Typst [\d.]+", b"(Typst 0.1.0", pdf))
    assert "protocol.pdf: another version of Typst has set it." in verify(folder)["unverified"]


def test_a_pass_of_the_first_release_with_a_severe_error_is_intact_and_called_out(tmp_path):
    folder = shutil.copytree(SAMPLES / "session-1-severe", tmp_path / "s")
    result = verify(folder)
    assert result["intact"]
    assert re.search(
        r"verdict 'pass'.*no valid test.*does not state: repeat.*protocol.html, but for its",
        " ".join(result["unverified"]),
    )
    page = folder / "protocol.html"
    page.write_text(page.read_text().replace("no hardware took part", ""))
    assert "lacks the verdict, the label" in verify(folder)["problems"][0]
    assert write_protocol(folder, rebuild=True)["repeat"] and verify(folder)["intact"]


def test_a_regenerated_session_fails_against_the_labs_key(tmp_path, lab, capsys):
    secret, public = lab
    folder = record(tmp_path / "s", made_up_plan(0.9))
    assert cli(capsys, "report", folder, "--no-pdf", "--sign", secret)[0] == 0
    code, out, _ = cli(capsys, "report", folder, "--key", public)
    assert code == 0 and "the lab's signature" in out and "Not verified" not in out

    forged = record(tmp_path / "forged")
    write_protocol(forged, junit=True)
    assert verify(forged)["intact"]
    assert verify(forged, key=public)["problems"] == ["The session is not signed."]
    for name in ("signed.sha256", "signed.sig"):
        shutil.copy(folder / name, forged)
    assert "session.mcap is not as it was signed." in verify(forged, key=public)["problems"]
    assert "not as it was signed" in cli(capsys, "report", forged, "--no-pdf", "--sign", secret)[2]
    keys.generate(tmp_path / "forger")
    write_protocol(forged, key=tmp_path / "forger/keys/signing.pem")
    assert "another key" in verify(forged, key=public)["problems"][0]
    assert "another key" in cli(capsys, "report", forged, "--no-pdf", "--sign", secret)[2]
    shutil.copy(forged / "signed.sig", folder)
    assert "does not hold" in verify(folder)["problems"][0]


def test_a_signed_session_changes_only_with_its_key(tmp_path, lab, capsys):
    secret, public = lab
    folder = tmp_path / "s"
    run = ("run", "bounce", "--facility=none", "--virtual", "--out", folder, "--sign")
    for wrong, words in ((public, "public key"), (tmp_path / "keys/token", "not an Ed25519")):
        code, _, error = cli(capsys, *run, wrong)
        assert code == 2 and words in error and not folder.exists()
    assert cli(capsys, *run, secret)[0] == 0
    assert cli(capsys, "report", folder, "--no-pdf")[0] == 0
    code, _, error = cli(capsys, "report", folder, "--no-pdf", "--remark", "Mine.")
    assert code == 2 and "is signed" in error and verify(folder, key=public)["intact"]
    assert cli(capsys, "report", folder, "--no-pdf", "--remark", "Ours.", "--sign", secret)[0] == 0
    assert verify(folder, key=public)["unverified"] == []
    (folder / "remarks.txt").write_text("Mine.\n")
    assert "remarks.txt is not as it was signed." in verify(folder, key=public)["problems"]


def test_the_first_signature_format_holds_for_us_and_for_openssl():
    sample = SAMPLES / "signed-1"
    assert verify(sample, key=sample / "signing.pub")["intact"]
    if not (shutil.which("openssl") and shutil.which("sha256sum")):
        pytest.skip("openssl or sha256sum is not installed")
    for line in (
        "openssl pkeyutl -verify -pubin -inkey signing.pub -rawin -in signed.sha256 "
        "-sigfile signed.sig",
        "sha256sum --strict -c signed.sha256",
    ):
        subprocess.run(line.split(), cwd=sample, check=True, capture_output=True)
