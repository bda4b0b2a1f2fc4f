import os
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.network.lab import Lab, NoNamespacesError


def pytest_configure(config):
    config.addinivalue_line("markers", "network: slow, in network namespaces; run by .ci/run")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.is_relative_to(Path(__file__).parent):
            item.add_marker(pytest.mark.network)


@pytest.fixture
def lab(tmp_path):
    with ExitStack() as stack:
        try:
            made = stack.enter_context(Lab(tmp_path))
        except NoNamespacesError as error:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(str(error))
        yield made
