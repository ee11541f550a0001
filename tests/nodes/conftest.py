import os

import hosts
import pytest
from support import ROOT, call


@pytest.fixture(scope="session")
def start_cluster(tmp_path_factory):
    if missing := hosts.what_is_missing():
        if "nodes" in os.environ.get("HPCSWIM_REQUIRE", "").split():
            pytest.fail(f"several hosts are required here, and need {missing}")
        pytest.skip(f"several hosts need {missing}")
    shared = tmp_path_factory.getbasetemp()
    return lambda **settings: hosts.running(tmp_path_factory.mktemp("cluster"), shared, **settings)


@pytest.fixture
def cluster(start_cluster, folder):
    """Three hosts of two CPUs each, started afresh."""
    with start_cluster() as running:
        yield running


@pytest.fixture(scope="session")
def preload(start_cluster, tmp_path_factory):
    """The environment that loads one of the C files here."""

    def compiled(name):
        library = tmp_path_factory.mktemp("preload") / f"{name}.so"
        call(["cc", "-shared", "-fPIC", "-o", library, ROOT / f"tests/nodes/{name}.c", "-ldl", "-lpthread"])
        return {"LD_PRELOAD": str(library)}

    return compiled
