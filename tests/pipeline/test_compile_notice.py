import numba

from mixscale.pipeline.compile_notice import compile_notice
from mixscale.progress import Progress


class Heard(Progress, list):
    mention = list.append


def test_compiling_is_mentioned_once_and_running_compiled_code_never():
    first, second, twice = Heard(), Heard(), numba.njit(lambda x: 2 * x)
    with compile_notice(first):
        assert (twice(1), twice(0.5)) == (2, 1)
    with compile_notice(second):
        twice(3)
    assert (len(first), second) == (1, [])
