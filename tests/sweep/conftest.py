from tests.sweep.inline import computed

__all__ = ["computed"]
