import pytest
from hypothesis import HealthCheck, settings

from kronket.runtime.memory import set_memory_limit
from kronket.runtime.threads import set_thread_count

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def default_runtime():
    yield
    set_memory_limit(None)
    set_thread_count(None)
