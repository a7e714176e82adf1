import pytest

from tests.service.service import Service


@pytest.fixture
def service(apache_kafka, redis_url, prefix, cleanup):
    return Service(apache_kafka.address, redis_url, prefix, cleanup)


@pytest.fixture
def redis_server(own_redis):
    return own_redis()


@pytest.fixture
def service_on_own_redis(apache_kafka, redis_server, prefix, cleanup):
    """A service whose Redis, the fixture `redis_server`, the test may break."""
    return Service(apache_kafka.address, redis_server.url, prefix, cleanup)
