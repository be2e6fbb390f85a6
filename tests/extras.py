"""Skips a test that needs one of Beam's extras."""

from importlib import metadata

import pytest
from packaging.requirements import Requirement


def need_extra(extra):
    """Asks for every package of the extra. Extras overlap, so no one package shows that it is installed."""
    for needed in map(Requirement, metadata.requires("apache-beam")):
        if needed.marker and needed.marker.evaluate({"extra": extra}):
            try:
                metadata.distribution(needed.name)
            except metadata.PackageNotFoundError:
                pytest.skip(f"needs {needed.name}: pip install '.[{extra}]'", allow_module_level=True)
