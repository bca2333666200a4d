import os
from pathlib import Path

import pytest

import hawkes_infer as hi
from tests.shared import KERNELS


@pytest.fixture(params=KERNELS.values(), ids=KERNELS)
def kernel(request):
    return request.param


@pytest.fixture
def model():
    return hi.Hawkes(hi.Exponential(branching=0.5, decay=2), baseline=0.5)


@pytest.fixture
def events():
    return hi.Events([1, 2, 4], end=5)


@pytest.fixture(scope="session")
def quakes():
    return hi.datasets.central_italy(min_mark=3.0)


@pytest.fixture(scope="session")
def posterior(quakes):
    return hi.sample(hi.Exponential(), quakes, draws=500, seed=1, progress=False)


@pytest.fixture(scope="session")
def external():
    folder = os.environ.get("HAWKES_INFER_EXTERNAL_DATA")
    if not folder:
        pytest.skip("HAWKES_INFER_EXTERNAL_DATA is not set")
    return Path(folder)
