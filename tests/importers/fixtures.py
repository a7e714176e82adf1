import pytest

from stream_sndp._importers.importer import import_file


@pytest.fixture
def saved(tmp_path):
    """Write text or bytes to a file, and give its path."""

    def save(content, name="net.dat"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def imported(saved):
    """Import text or bytes. `demands` is the content of a second file."""

    def run(content, demands=None, **options):
        return import_file(saved(content), demands=demands and saved(demands, "orders.dat"), **options)

    return run
