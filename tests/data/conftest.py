import pytest

from splitplot.data import ReadOptions, read


@pytest.fixture
def load(tmp_path):
    """Save text or bytes as a file, and read it with the given options."""

    def load(content, **options):
        path = tmp_path / "trial.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read(path, ReadOptions(**options))

    return load
