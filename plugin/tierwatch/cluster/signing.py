"""Signs requests for Amazon OpenSearch Service."""

from collections.abc import Callable
from functools import cache

from requests import PreparedRequest

from tierwatch.config.connection import Connection
from tierwatch.errors import ClusterError, ConfigError

Signer = Callable[[PreparedRequest], PreparedRequest]


def signer(connection: Connection) -> Signer | None:
    """What `requests` takes as `auth`."""
    return _signer(connection.aws_region) if connection.aws_region else None


@cache
def _signer(region: str) -> Signer:
    """Credentials that expire renew themselves, so one signer lasts."""
    try:
        from botocore.exceptions import BotoCoreError, ClientError
        from botocore.session import Session
    except ImportError:
        raise ConfigError("cluster.aws_region needs botocore; install it with `pip install botocore`") from None
    from opensearchpy import RequestsAWSV4SignerAuth

    try:
        credentials = Session().get_credentials()
    except (BotoCoreError, ClientError) as error:
        raise ConfigError(f"cluster.aws_region: {error}") from None
    if credentials is None:
        raise ConfigError(
            "cluster.aws_region is set, but no AWS credentials were found; set AWS_PROFILE, "
            "or AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or give the machine a role"
        )
    auth = RequestsAWSV4SignerAuth(credentials, region, "es")

    def sign(request: PreparedRequest) -> PreparedRequest:
        # Older botocore signs this header, which a load balancer may rewrite.
        request.headers.pop("connection", None)
        try:
            return auth(request)
        except (BotoCoreError, ClientError, RuntimeError) as error:
            raise ClusterError(f"the AWS credentials could not be renewed: {error}") from None

    return sign
