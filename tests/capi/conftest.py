import pytest
from c_support import make


@pytest.fixture(scope="session")
def c_flags():
    """What `make capi` prints. A test that asks for it belongs to the xdist group "cargo"."""
    return make("capi").split()
