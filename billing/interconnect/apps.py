from django.apps import AppConfig


class InterconnectConfig(AppConfig):
    name = "billing.interconnect"

    def ready(self) -> None:
        from billing.interconnect.store import calls_waiting
        from billing.interconnect.tasks import wake_tariffer

        calls_waiting.connect(wake_tariffer)
