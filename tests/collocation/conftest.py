"""Running the engine's tests on both routes to IPOPT."""

import pytest


@pytest.fixture(params=["cyipopt", "casadi"])
def either_ipopt(request, monkeypatch):
    """Each route in turn. Only cyipopt can be missing."""
    pytest.importorskip(request.param, exc_type=ImportError)  # it may be installed, and lack its library
    monkeypatch.setenv("PDCONTROL_IPOPT", request.param)
    return request.param
