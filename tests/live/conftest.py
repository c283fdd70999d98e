import gc

import pytest


@pytest.fixture(autouse=True)
def _free_components_on_this_thread():
    """NautilusTrader's components cannot be freed on a stand-in's thread, where the collector may run next."""
    yield
    gc.collect()
