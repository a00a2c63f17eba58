"""A billing system's FTP server, in a thread."""

import socket
import threading

from pyftpdlib.authorizers import DummyAuthorizer
from pyftpdlib.handlers import FTPHandler, TLS_FTPHandler
from pyftpdlib.ioloop import IOLoop
from pyftpdlib.servers import FTPServer


class Receiver:
    """It takes each renamed file away at once, as a billing system does. `fault` names the next thing to go wrong."""

    def __init__(self, folder, pem=None):
        folder.mkdir()
        self.folder, self.taken, self.fault, self.takes_away = folder, [], "", True
        receiver, base = self, TLS_FTPHandler if pem else FTPHandler

        class Data(base.dtp_handler):
            def handle_read_event(self):
                super().handle_read_event()
                if self.tot_bytes_received and receiver.strikes("dies in the transfer"):
                    self.cmd_channel.close()

        class Session(base):
            authorizer, dtp_handler, auth_failed_timeout = DummyAuthorizer(), Data, 0
            certfile, tls_control_required, tls_data_required = pem, True, True

            def on_file_received(self, path):
                if receiver.strikes("keeps a part"):
                    (folder / path).write_bytes(b"part")

            def ftp_RNTO(self, path):
                if receiver.strikes("dies before the rename"):
                    return self.close()
                if receiver.strikes("refuses the rename"):
                    (folder / self._rnfr).unlink()
                    return self.respond("550 No.")
                file = (folder / self._rnfr).rename(path)
                receiver.taken.append((file.name, file.read_bytes()))
                if receiver.takes_away:
                    file.unlink()
                return self.close() if receiver.strikes("dies after the rename") else self.respond("250 Done.")

        Session.authorizer.add_user("ounce", "s3cret", str(folder.parent), perm="elrdfw")
        self.server = FTPServer(socket.create_server(("127.0.0.1", 0)), Session, IOLoop())

    def strikes(self, fault):
        struck, self.fault = self.fault == fault, "" if self.fault == fault else self.fault
        return struck

    def __enter__(self):
        self._stop, self._thread = threading.Event(), threading.Thread(target=self._serve)
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()

    def _serve(self):
        while not self._stop.is_set():
            self.server.ioloop.loop(0.02, blocking=False)
        self.server.close_all()
