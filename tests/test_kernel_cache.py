"""The compile cache, with real processes."""

import os
import shutil
import subprocess
import sys

import pytest

from d2d_gym._jit import fingerprint
from d2d_gym._jit.kernels import kernel
from d2d_gym._jit.releases import QUICK_RELEASES, installed_release

SCORE = """
import sys, d2d_gym
for env_id in sys.argv[2:]:
    print(d2d_gym.evaluate(sys.argv[1], env_id, episodes=2).mean_utility)
"""
OWN = """
from d2d_gym._jit.kernels import kernel
from constants import FACTOR

@kernel
def scaled(x):
    return FACTOR * x

@kernel
def outer(x):
    return scaled(x) + 1

if __name__ == "__main__":
    print(outer(2), outer(0.25), sum(outer.stats.cache_hits.values()))
"""


def start(cache, *words, **environment):
    inherited = os.environ.copy()
    inherited.pop("NUMBA_CACHE_DIR", None)
    inherited.pop("D2D_GYM_QUICK_COMPILER", None)
    environment |= {"XDG_CACHE_HOME": str(cache), "PYTHONDONTWRITEBYTECODE": "1"}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, *words], env=inherited | environment, **pipes)


def numbers(process):
    out, errors = process.communicate()
    assert process.returncode == 0, errors
    return [float(word) for word in out.split()]


def entries(cache):
    return sorted((cache / "d2d-gym" / "kernels").iterdir())


@pytest.fixture
def own(tmp_path):
    """Runs a script whose kernel has two signatures, a callee and another file's constant."""
    (tmp_path / "own.py").write_text(OWN)
    (tmp_path / "constants.py").write_text("FACTOR = 3")

    def run(first="", **environment):
        code = f"{first}\nimport runpy; runpy.run_module('own', run_name='__main__')"
        path = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
        return start(tmp_path, "-c", code, PYTHONPATH=path, **environment)

    return run


def test_code_that_two_processes_cached_does_not_clash_in_a_third(tmp_path):
    ids = ("D2D/MultiPair-v0", "D2D/TwoTier-v0")  # Their cells are records of different types.
    for policy in ("random", "random+shield"):
        apart = [numbers(start(tmp_path, "-c", SCORE, policy, env_id))[0] for env_id in ids]
    written = [path.stat().st_mtime_ns for path in entries(tmp_path)]
    assert numbers(start(tmp_path, "-c", SCORE, "random+shield", *ids)) == apart
    assert written == [path.stat().st_mtime_ns for path in entries(tmp_path)] != []
    assert min(apart) > 5


def test_writers_that_are_forced_to_overlap_leave_sound_entries(own, tmp_path):
    gate = f"""
import os, pathlib, time
real, folder = os.replace, pathlib.Path({str(tmp_path)!r})
def replace(source, target):
    name = os.path.basename(target)
    (folder / f"{{name}}.{{os.getpid()}}").touch()
    deadline = time.monotonic() + 60
    while len(list(folder.glob(name + ".*"))) < 2 and time.monotonic() < deadline:
        time.sleep(0.01)
    real(source, target)
os.replace = replace
"""
    assert [numbers(process) for process in (own(gate), own(gate))] == [[7, 1.75, 0]] * 2
    # There is an entry for each signature. Numba's own compiler also stores the callee's two.
    count = 2 if installed_release() in QUICK_RELEASES else 4
    assert len(list(tmp_path.glob("*.kernel.*"))) == 2 * count  # Both wrote every entry.
    assert numbers(own()) == [7, 1.75, 2] and len(entries(tmp_path)) == count


def cut(files):
    for path in files:
        path.write_bytes(path.read_bytes()[:-100])


def flipped(files):
    for path in files:
        content = bytearray(path.read_bytes())
        content[len(content) // 3] ^= 1
        path.write_bytes(content)


def swapped(files):
    contents = [path.read_bytes() for path in files]
    for i, path in enumerate(files):
        path.write_bytes(contents[i ^ 1])  # The same kernel's other signature.


@pytest.mark.parametrize("damage", [cut, flipped, swapped])
def test_a_damaged_entry_is_a_miss_and_is_replaced(own, tmp_path, damage):
    numbers(own())
    damage(entries(tmp_path))
    assert numbers(own()) == [7, 1.75, 0]
    assert numbers(own()) == [7, 1.75, 2]


@pytest.mark.skipif(sys.platform == "win32", reason="limits the size of files")
def test_a_full_disk_costs_only_the_cache(own, tmp_path):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))"
    assert numbers(own(full)) == [7, 1.75, 0] and entries(tmp_path) == []


def test_a_changed_constant_or_callee_is_compiled_again(own, tmp_path):
    numbers(own())
    (tmp_path / "constants.py").write_text("FACTOR = 4")
    assert numbers(own()) == [9, 2, 0]
    (tmp_path / "own.py").write_text(OWN.replace("FACTOR * x", "FACTOR + x"))
    assert numbers(own()) == [7, 5.25, 0]


def test_kernels_that_differ_only_in_their_closures_have_their_own_entries(own):
    closures = """
import own
from d2d_gym._jit.kernels import kernel
def calling(callee, shift):
    return kernel(lambda x: callee(x) + shift)
print(*(calling(*how)(2) for how in [(own.scaled, 0), (own.scaled, 5), (own.outer, 0)]))
"""
    assert numbers(own(closures))[:3] == numbers(own(closures))[:3] == [6, 11, 7]


def test_a_kernel_serves_python_other_kernels_and_a_users_numba_code_in_any_order(own):
    mixed = """
import numba, own, pickle
print(numba.njit(lambda x: own.outer(x) * own.scaled(x))(2), own.scaled(2))
print(pickle.loads(pickle.dumps(own.scaled))(1))
"""
    assert numbers(own(mixed)) == [42, 6, 3, 7, 1.75, 0]
    assert numbers(own(mixed)) == [42, 6, 3, 7, 1.75, 2]


def test_without_the_compilers_internals_kernels_compile_numbas_way(own):
    other_numba = """
import warnings
from numba.core import untyped_passes, compiler
del untyped_passes.InlineClosureLikes
with warnings.catch_warnings(record=True) as caught:
    from d2d_gym._jit import kernels, releases
assert kernels.quick_compiler is None
warned = any("quick compiler" in str(warning.message) for warning in caught)
assert warned == releases.quick_compiler_is_wanted()
"""
    assert numbers(own(other_numba)) == [7, 1.75, 0]
    assert numbers(own(other_numba)) == [7, 1.75, 2]


NEWER_NUMBA = "import numba; numba.__version__ = '9.0.0'\n"


def test_a_newer_numba_gets_only_public_options_and_a_cache_that_passed_its_trial(own):
    check = """
import own
from d2d_gym._jit import kernels
assert kernels.quick_compiler is None
assert not {"_nrt", "no_cfunc_wrapper"} & own.outer.targetoptions.keys()
"""
    assert numbers(own(NEWER_NUMBA + check)) == [7, 1.75, 0]
    assert numbers(own(NEWER_NUMBA + check)) == [7, 1.75, 2]


CHANGED_INTERNALS = {
    "symbols lack the counter": """
from numba.core import itanium_mangler as mangler
mangle = mangler.mangle
def mangle_otherwise(name, types, *, abi_tags=(), uid=None):
    return mangle(name, types, abi_tags=abi_tags, uid=uid and uid % 999)
mangler.mangle = mangle_otherwise
""",
    "the cache needs another method": """
from numba.core import caching, dispatcher
compile_for = dispatcher.Dispatcher.compile
caching.NullCache.prepare = lambda self: None
def compile_otherwise(self, signature):
    self._cache.prepare()
    return compile_for(self, signature)
dispatcher.Dispatcher.compile = compile_otherwise
""",
    "the modules have moved": """
import sys
numba.njit(lambda: 0)()
for name in ("bytecode", "compiler_lock"):
    sys.modules["numba.core." + name] = None
""",
}


@pytest.mark.parametrize("change", CHANGED_INTERNALS)
def test_a_newer_numba_with_other_internals_works_without_the_cache(own, tmp_path, change):
    assert numbers(own(NEWER_NUMBA + CHANGED_INTERNALS[change])) == [7, 1.75, 0]
    assert not (tmp_path / "d2d-gym").exists()


def test_what_changes_the_code_changes_the_entry(own):
    numbers(own())
    assert numbers(own("import llvmlite, numba; llvmlite.__version__ += '.1'"))[-1] == 0
    assert numbers(own(NUMBA_BOUNDSCHECK="1"))[-1] == 0
    assert numbers(own(NUMBA_NUM_THREADS="7"))[-1] == 2
    if installed_release() in QUICK_RELEASES:
        assert numbers(own(D2D_GYM_QUICK_COMPILER="0"))[-1] == 0
    own(NUMBA_DEBUG_JIT="1").communicate()  # Its kernels print each step, which no others may do.
    assert numbers(own()) == [7, 1.75, 2]
    assert "DEBUGJIT" in own(NUMBA_DEBUG_JIT="1").communicate()[0]


def fingerprint_of(source):
    scope = {"__name__": "own"}
    exec(f"import enum, math, typing, numpy as np\n{source}", scope)
    return fingerprint.kernel_fingerprint(kernel(scope["f"]))


@pytest.mark.parametrize(
    ("source", "old", "new"),
    [
        ("def f(a, b): return a - b", "a - b", "b - a"),
        ("def f(a, b): return a", "b)", "c)"),
        ("def f(a, b=1): return a + b", "1", "2"),
        ("T = (np.array([1.0]),)\ndef f(): return T[0][0]", "1.0", "1.000000000001"),
        ("class E(enum.IntEnum): A = 1\ndef f(): return E.A", "1", "2"),
        (
            "class P(typing.NamedTuple): a: int; b: int\ndef f(): return P(1, 2).a",
            "a: int; b",
            "b: int; a",
        ),
        ("log = math.log\ndef f(a): return log(a)", "math.", "np."),
    ],
)
def test_a_kernel_with_another_meaning_has_another_fingerprint(source, old, new):
    assert fingerprint_of(source) == fingerprint_of(source)
    assert fingerprint_of(source) != fingerprint_of(source.replace(old, new))


def test_a_fingerprint_ignores_docstrings_comments_and_local_names():
    first = "def f(a):\n 'One.'\n b = a + 1\n return b"
    second = "def f(a):\n 'Two.'\n # Add.\n total = a + 1\n return total"
    assert fingerprint_of(first) == fingerprint_of(second)


def test_the_toolchains_key_follows_its_code(tmp_path, monkeypatch):
    folder = shutil.copytree(os.path.dirname(fingerprint.__file__), tmp_path / "copy")
    monkeypatch.setattr(fingerprint, "__file__", str(folder / "fingerprint.py"))
    hash_code = fingerprint._toolchain_code.__wrapped__
    before = hash_code()
    source = (folder / "kernels.py").read_text()
    (folder / "kernels.py").write_text(source.replace('"numpy"', '"python"'))
    assert hash_code() != before


def test_without_numbas_counter_nothing_is_cached(own, tmp_path):
    other_numba = """
from numba.core.bytecode import FunctionIdentity as Identity
make = Identity.from_function
def numbered_otherwise(cls, function):
    identity = make(function)
    identity.unique_id = id(identity)
    return identity
Identity.from_function = classmethod(numbered_otherwise)
"""
    assert numbers(own(other_numba)) == [7, 1.75, 0] and not (tmp_path / "d2d-gym").exists()


def test_a_cache_in_numbas_own_format_is_never_read(own, tmp_path):
    """Release 0.1.0 left such files, and they may be wrong."""
    code = "import numba, own; numba.njit(cache=True)(own.scaled.py_func)(2)"
    old = tmp_path / "d2d-gym" / "0123456789abcdef"
    path = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
    numbers(start(tmp_path, "-c", code, NUMBA_CACHE_DIR=str(old), PYTHONPATH=path))
    assert list(old.rglob("*.nbi"))
    shutil.copytree(old, old.with_name("kernels"))
    watch = """
import sys
def refuse(event, arguments):
    if event == "open" and str(arguments[0]).endswith((".nbi", ".nbc")):
        import os; os._exit(3)
sys.addaudithook(refuse)
"""
    assert numbers(own(watch)) == [7, 1.75, 0]
