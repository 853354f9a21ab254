"""The files that describe the package agree with each other. .ci/test_installed.py installs it."""

import json
import tomllib

import jsonschema
import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from workflow.support import ROOT, odebias

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
CONDA_NAMES = {"matplotlib-base": "matplotlib", "snakemake-minimal": "snakemake"}
SCHEMA = json.loads((ROOT / "docs/study.schema.json").read_text())


def test_the_conda_environment_has_the_same_dependencies():
    entries = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    found = [Requirement(entry) for entry in entries if isinstance(entry, str)]
    conda = {CONDA_NAMES.get(each.name, each.name): each.specifier for each in found}
    assert PROJECT["requires-python"] in map(str, conda.pop("python"))
    del conda["pip"]
    assert conda == {each.name: each.specifier for each in map(Requirement, PROJECT["dependencies"])}


@pytest.mark.parametrize("python", ["3.11", "3.12", "3.13"])
def test_every_dependency_has_one_pin_that_satisfies_it(python):
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    assert not any("://" in line for line in lines)
    pins = [Requirement(line) for line in lines if not line.startswith("#")]
    pins = [pin for pin in pins if not pin.marker or pin.marker.evaluate({"python_full_version": f"{python}.0"})]
    extras = [text for name in ("slurm", "test", "lint") for text in PROJECT["optional-dependencies"][name]]
    for wanted in map(Requirement, PROJECT["dependencies"] + extras):
        ((pinned,),) = [pin.specifier for pin in pins if pin.name == canonicalize_name(wanted.name)]
        assert pinned.operator == "=="
        assert pinned.version in wanted.specifier


def test_the_published_schema_is_current():
    assert json.loads(odebias(ROOT, "schema")) == SCHEMA, "Run: odebias schema > docs/study.schema.json"


@pytest.mark.parametrize("path", sorted((ROOT / "configs/studies").glob("*.yaml")), ids=lambda path: path.stem)
def test_an_editor_accepts_each_shipped_study_and_marks_a_misspelt_key(path):
    study = json.loads(json.dumps(yaml.safe_load(path.read_text()), default=str))  # an editor takes dates as text
    validator = jsonschema.Draft202012Validator(SCHEMA)
    validator.validate(study)
    assert not validator.is_valid(study | {"solver": {}})
