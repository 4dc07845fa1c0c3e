"""The worker's own log, as text or as one JSON object a line."""

import json
import logging
import sys

from tierwatch.redaction import redact
from tierwatch.terminal import plain
from tierwatch.times import to_iso

_FACTS = ("stream", "status", "windows", "anomalies", "models")


class _Formatter(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        facts = {key: getattr(record, key) for key in _FACTS if hasattr(record, key)}
        trace = redact(self.formatException(record.exc_info)) if record.exc_info else ""
        when, level, message = to_iso(round(record.created)), record.levelname, redact(record.getMessage())
        if self._as_json:
            line = {"@timestamp": when, "log": {"level": level}, "message": message, "tierwatch": facts}
            return json.dumps({**line, "error": {"stack_trace": trace}} if trace else line)
        pairs = (f"{key}={value}" for key, value in facts.items())
        return "\n".join(map(plain, [" ".join([when, level, *pairs, message]), *trace.splitlines()]))


def start_logging(log_format: str) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Formatter(log_format == "json"))
    logger = logging.getLogger("tierwatch")
    logger.handlers, logger.propagate = [handler], False
    logger.setLevel(logging.INFO)
