import pytest

from rig import Rig


@pytest.fixture
def make_rig():
    """For a test that needs more than one."""
    rigs = []

    def make():
        rigs.append(Rig())
        return rigs[-1]

    yield make
    failures = []
    for made in reversed(rigs):
        try:
            made.close()
        except AssertionError as failure:
            failures.append(failure)
    assert not failures


@pytest.fixture
def rig(make_rig):
    """An installation of which nothing runs yet."""
    return make_rig()


@pytest.fixture
def demo(rig):
    """The 14-cell example, measured and on the bus, with no broker."""
    return rig.start()
