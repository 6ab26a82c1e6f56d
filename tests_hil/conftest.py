from pathlib import Path

# The main job comes first, in the order of its steps, so that the first failure is the likeliest cause.
FIRST = [
    "test_flash",
    "test_receivers",
    "test_latency",
    "test_output",
    "test_health",
    "test_live",
    "test_slow_receivers",
]


def pytest_collection_modifyitems(items):
    def place(item):
        is_first = item.path.parent == Path(__file__).parent and item.path.stem in FIRST
        return FIRST.index(item.path.stem) if is_first else len(FIRST)

    items.sort(key=place)
