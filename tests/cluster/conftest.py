"""Several real processes, on a real PostgreSQL and a real S3 server."""

import pytest
from backends import S3, Cluster, Postgres


def pytest_addoption(parser):
    parser.addoption("--rounds", type=int, default=1, help="how many times each fault strikes")
    parser.addoption("--seed", type=int, default=0, help="for the jobs and the moments of the faults")


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as postgres:
        yield postgres


@pytest.fixture(scope="session")
def s3():
    with S3() as s3:
        yield s3


@pytest.fixture
def cluster(postgres, s3):
    with Cluster(postgres, s3) as cluster:
        yield cluster
