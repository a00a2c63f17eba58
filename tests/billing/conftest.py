import pytest

from tests.tables import RADIUS_OPERATOR


@pytest.fixture
def operator(load):
    """Loads more tables on top of a small operator whose every megabyte costs 1."""
    load(**RADIUS_OPERATOR)
    return load


@pytest.fixture(autouse=True)
def quick_passwords(settings):
    """The real hash is slow on purpose, and each test with an admin would pay for one."""
    settings.PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
