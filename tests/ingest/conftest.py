import pytest

from tests.ingest.reading import read_path


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Saves text or bytes as a file, and reads that."""
    folder = tmp_path_factory.mktemp("files")

    def read(content, name="file.csv", **request):
        path = folder / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_path(path, **request)

    return read
