import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from persist_reduce.scheduler import SCHEDULERS

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[*HealthCheck]
)
settings.load_profile("seeded")

DATA = Path(os.environ.get("PERSIST_REDUCE_DATA", Path(__file__).parents[2] / "shared" / "data"))


@pytest.fixture(params=list(SCHEDULERS))
def scheduler(request):
    return request.param


@pytest.fixture(scope="session")
def data():
    """Finds a public data file, or skips the test."""

    def find(name):
        if not (DATA / name).exists():
            pytest.skip(f"{name} is not redistributed; put it in $PERSIST_REDUCE_DATA")
        return DATA / name

    return find


@pytest.fixture
def dask_cluster():
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        yield cluster
