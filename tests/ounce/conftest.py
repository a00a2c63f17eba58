import pytest

from ounce import config
from tests.mail_server import MailServer


@pytest.fixture
def configure(monkeypatch, tmp_path):
    """Sets OUNCE_* variables for `config.current()`, in a new home. Django's settings and database stay as they are."""

    def set_variables(**variables):
        for name, value in variables.items():
            monkeypatch.setenv(f"OUNCE_{name}", str(value))
        config.current.cache_clear()
        return config.current()

    config.secret_key()
    set_variables(HOME=tmp_path / "home")
    yield set_variables
    config.current.cache_clear()


@pytest.fixture
def mail_server(settings):
    """Not yet running."""
    server = MailServer()
    settings.EMAIL_BACKEND = "django.core.mail.backends.smtp.EmailBackend"
    settings.EMAIL_HOST, settings.EMAIL_PORT = "127.0.0.1", server.port
    settings.OUNCE_MAIL_TO = ["noc@example.net", "boss@example.net"]
    return server
