import pytest

import corrected_tests.formula.api as ctf

from . import dense


@pytest.fixture(scope="session")
def frame():
    return dense.sample()


@pytest.fixture(scope="session")
def res(frame):
    return ctf.arma11gls("y ~ x + z", frame).fit()


@pytest.fixture(scope="session")
def ragged():
    return dense.sample(36, seed=1, ragged=True)


@pytest.fixture(scope="session")
def ragged_model(ragged):
    return ctf.arma11gls("y ~ x + z", ragged, time="t", groups="g")
