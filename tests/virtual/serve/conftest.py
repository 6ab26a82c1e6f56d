from tests.jobs.serve.conftest import endings

__all__ = ["endings"]
