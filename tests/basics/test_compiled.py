import subprocess
import sys

import numba

from fleetree.basics.kernel_cache import _QUICK_RELEASES
from tests.support import REPOSITORY, write

CALLER = """
    import logging, sys
    from fleetree.basics.compiled import kernel
    from callee import factor

    @kernel
    def scaled(value):
        return factor() * value

    logging.basicConfig(level=logging.INFO, stream=sys.stdout, format="%(message)s")
    print("numba" in sys.modules, scaled(2), "scipy.linalg" in sys.modules)
"""


def test_a_kernel_is_compiled_once_loaded_lightly_and_compiled_again_when_its_callee_changes(
    tmp_path,
):
    def run(factor):
        callee = "from fleetree.basics.compiled import kernel\n@kernel\ndef factor(): return "
        write(tmp_path / "callee.py", callee + str(factor))
        program = f"import sys; sys.path.insert(0, {str(tmp_path)!r}); import caller"
        command = [sys.executable, "-B", "-c", program]
        return subprocess.check_output(command, text=True, cwd=REPOSITORY).splitlines()

    write(tmp_path / "caller.py", CALLER)
    notice, first = run(3)
    assert notice.startswith("Compiling") and first.startswith("False 6")
    (again,) = run(3)
    assert again.startswith("False 6")
    assert again.endswith("False") or numba.version_info.short not in _QUICK_RELEASES
    assert run(4)[-1].startswith("False 8")
