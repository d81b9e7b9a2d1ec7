import pytest

from mpisppy_excessprob.base.errors import InputError
from mpisppy_excessprob.base.memory import memory_limit, require_memory


def test_a_count_that_fits_passes_and_one_beyond_is_refused_by_name():
    most = int(memory_limit() / 1000)
    require_memory("--num-scens", most, 1000)
    with pytest.raises(InputError, match=f"--num-scens asks for {most + 1:,}, .* most {most:,}"):
        require_memory("--num-scens", most + 1, 1000)


def test_a_count_too_large_for_a_float_is_refused():
    with pytest.raises(InputError, match="memory"):
        require_memory("--num-scens", 10**400)
