import pytest

pytest.register_assert_rewrite("scaling.bank", "scaling.failover", "scaling.shards")
