"""kombu's filesystem transport, made safe for several senders and workers at once."""

import time
import uuid
from pathlib import Path
from queue import Empty
from typing import Any

from kombu.transport import filesystem
from kombu.utils.json import dumps, loads


class Channel(filesystem.Channel):
    def _put(self, queue: str, payload: dict[str, Any], **kwargs: Any) -> None:  # type: ignore[override]
        # kombu creates the file before writing it, and a worker that takes it in between stops on an empty message.
        draft = Path(self.data_folder_out) / f"{time.time_ns()}_{uuid.uuid4().hex}"
        draft.parent.mkdir(mode=0o700, exist_ok=True)  # it holds nothing of worth, so someone may have removed it
        draft.write_text(dumps(payload))
        draft.rename(f"{draft}.{queue}.msg")

    def _get(self, queue: str, timeout: float | None = None) -> Any:
        # kombu moves the file to the temporary folder, which two workers can do at once across file systems.
        for path in sorted(Path(self.data_folder_in).glob(f"*.{queue}.msg")):
            try:
                text = path.read_text()
                path.unlink()
                return loads(text)
            except (FileNotFoundError, ValueError):
                continue  # another worker took it, or a power cut emptied it
        raise Empty


class Transport(filesystem.Transport):
    Channel = Channel
