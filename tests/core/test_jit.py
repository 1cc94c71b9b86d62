import numba
from numba.core import event

from binmap_geo.core.runtime.jit import _CompileNotice


def test_other_peoples_code_compiles_without_a_notice():
    names, notice = {}, _CompileNotice()
    exec("def next_of(n): return n + 1", names)  # It has no module.
    with event.install_listener("numba:compile", notice):
        assert numba.njit(names["next_of"])(1) == 2
    assert not notice.said
