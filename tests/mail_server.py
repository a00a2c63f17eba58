"""A real SMTP server on loopback."""

import email
import email.policy
from contextlib import contextmanager

from aiosmtpd.controller import Controller

from tests.installation import free_port


class MailServer:
    """It knows nobody named `nobody`, and gives `answer` to each message."""

    def __init__(self):
        self.port, self.messages, self.recipients, self.answer = free_port(), [], [], "250 OK"

    @contextmanager
    def running(self, **options):
        controller = Controller(self, "127.0.0.1", self.port, ready_timeout=60, server_hostname="mail.test", **options)
        controller.start()
        try:
            yield self
        finally:
            controller.stop()

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address.startswith("nobody@"):
            return "550 No such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        if self.answer.startswith("250"):
            self.messages.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
            self.recipients.append(envelope.rcpt_tos)
        return self.answer
