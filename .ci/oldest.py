"""Prints a pip constraint for each lower bound in pyproject.toml, which holds that package at its bound."""

import re
import tomllib
from pathlib import Path

settings = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())
requirements = [*settings["build-system"]["requires"], *settings["project"]["dependencies"]]
for extra in settings["project"]["optional-dependencies"].values():
    requirements += extra
for requirement in requirements:
    bound = re.match(r"(?P<package>[\w.-]+)>=(?P<version>[\d.]+)", requirement)
    if bound:
        print(f"{bound['package']}=={bound['version']}")
