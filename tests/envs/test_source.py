"""The fingerprint of the package's source."""

import shutil

from sources import ROOT

from dispatchgym.envs.support import source
from dispatchgym.envs.support.source import PARTS, parts_reached_by, source_fingerprint


def test_a_fingerprint_follows_the_source_of_its_parts_and_nothing_else(tmp_path, monkeypatch):
    def fingerprints():
        return [source_fingerprint(parts_reached_by(part)) for part in PARTS]

    installed = fingerprints()
    for part in PARTS:
        shutil.copytree(ROOT / part, tmp_path / part, ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(source, "_PACKAGE", tmp_path)
    (tmp_path / "envs" / ".#env.py").symlink_to("an editor's lock")
    assert fingerprints() == installed

    with (tmp_path / "agents" / "runs" / "run.py").open("a") as file:
        file.write("EDITED = True\n")
    is_same = [now == before for now, before in zip(fingerprints(), installed, strict=True)]
    assert is_same == [True, True, False, False]
