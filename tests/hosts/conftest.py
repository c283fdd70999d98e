import gc

import pytest

from tests.hosts.native import bare_engine


@pytest.fixture
def host():
    engines = []
    yield lambda **options: engines.append(bare_engine(**options)) or engines[-1]
    for engine in engines:
        engine.dispose()
    engines.clear()
    gc.collect()
