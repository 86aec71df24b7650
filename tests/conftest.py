import pytest

from semord import datasets


@pytest.fixture(scope="session")
def likert():
    return datasets.simulated_likert()


@pytest.fixture(scope="session")
def school():
    return datasets.holzinger_swineford()
