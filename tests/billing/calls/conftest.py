import pytest

from billing.calls.actions import close_file
from billing.calls.gateway.service import run_once
from billing.calls.models import Stream


@pytest.fixture
def stream(db, settings, tmp_path):
    settings.OUNCE_CDR_FOLDER = tmp_path / "cdr"
    return Stream.objects.create(name="cgf1", password="s3cret")


@pytest.fixture
def written(stream):
    """Closes a stream's file, and gives its bytes."""

    def write(one=stream):
        close_file(None, one)
        assert run_once(one) == []
        return one.files.latest("sequence").path.read_bytes()

    return write
