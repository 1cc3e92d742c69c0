import pytest

from tests.web.serving import App


@pytest.fixture(scope="session")
def app(tmp_path_factory):
    with App(tmp_path_factory.mktemp("server")) as started:
        yield started
