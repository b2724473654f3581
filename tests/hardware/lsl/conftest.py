import pytest

from tests.hardware.lsl_source import Source


@pytest.fixture
def start():
    """Starts LSL sources, and closes them after the test."""
    sources = []

    def start(*arguments, **options):
        sources.append(Source(*arguments, **options))
        return sources[-1]

    yield start
    for source in sources:
        source.close()
