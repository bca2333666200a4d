import os
from pathlib import Path

import pytest

import hawkes_infer as hi

# One line here puts a kernel through every shared test.
KERNELS = {
    "exponential": hi.Exponential(0.6, 2.0),
    "sum": hi.SumExponential(branching=[0.3, 0.35], decay=[0.3, 9.0]),
    "carma-real": hi.CARMA(a=[4.854, 0.2643], b=[0.1874, 1.7363]),
    "carma-complex": hi.CARMA(a=[0.7, 1.88, 0.172], b=[0.1, 0.04]),
    "carma-double": hi.CARMA(a=[6.0, 9.0], b=[5.4]),
    "carma-triple": hi.CARMA(a=[6.0, 12.0, 8.0], b=[4.8, 1.0, 0.3]),
    "gamma-singular": hi.Gamma(0.6, 0.6, 1.5),
    "gamma-rising": hi.Gamma(0.6, 3.3, 4.0),
    "fractional": hi.Fractional(0.02, 0.45),
    "power-law": hi.PowerLaw(0.12, 0.1, 1.6),
    "tapered": hi.TaperedPowerLaw(0.15, 0.05, 0.9, 2.0),
    "mittag-leffler": hi.MittagLeffler(0.6, 0.7, 2.0),
}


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
