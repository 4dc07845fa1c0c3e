"""Errors meant for the operator. Each message names the cause and, where there is one, the fix."""


class TierwatchError(Exception):
    """Shown without a traceback."""

    exit_status = 1


class ConfigError(TierwatchError):
    """The command line or the configuration is wrong."""

    exit_status = 2


class InputError(TierwatchError):
    """A file cannot be read as what it should be."""

    exit_status = 2


class StateError(TierwatchError):
    """Saved state is damaged, or was written by a newer release."""


class ClusterError(TierwatchError):
    """A request failed for good. `status` is the HTTP status, or None when nothing answered."""

    def __init__(self, message: str, status: int | None = None, error_type: str = "") -> None:
        super().__init__(message)
        self.status = status
        self.error_type = error_type


class NoIndexError(ClusterError):
    """A pattern matches nothing, which must never be read as a count of zero."""

    def __init__(self, pattern: str) -> None:
        super().__init__(f"{pattern} matches no index that this user may read", 404, "index_not_found_exception")
