"""The methods, for tests that also run where ecos has no wheel."""

from importlib.util import find_spec

import pytest

HAS_ECOS = find_spec("ecos") is not None
NEEDS_ECOS = pytest.mark.skipif(not HAS_ECOS, reason="admm needs ecos")
ADMM = pytest.param("admm", marks=NEEDS_ECOS)
