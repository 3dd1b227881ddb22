"""The files and packages that docs/architecture.md names are there."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/architecture.md").read_text()
SOURCE = ROOT / "service/beamctl"


def test_every_file_named_exists():
    names = re.findall(r"`(\w+/[\w/]+\.py)`", PAGE)
    assert names
    assert [
        name for name in names if not any((top / name).exists() for top in (ROOT, SOURCE))
    ] == []


def test_every_package_is_named():
    packages = [path.parent.name for path in SOURCE.glob("*/__init__.py")]
    assert [name for name in packages if f"`{name}`" not in PAGE] == []
