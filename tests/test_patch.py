"""patch() with NumPy and SciPy alone, of any version. test_libraries.py adds other libraries."""

import copy
import doctest
import functools
import inspect
import operator
import pickle
import pydoc
import sys
import warnings
import weakref

import geninv
import numpy as np
import pytest
import scipy.linalg


def current():
    return [np.linalg.pinv, np.linalg.lstsq, scipy.linalg.pinv, scipy.linalg.pinvh]


ORIGINAL = current()
OURS = [geninv.pinv, geninv.lstsq, geninv.scipy.pinv, geninv.scipy.pinvh]
A, B = np.array([[1.0, 2], [3, 4], [5, 7]]), np.ones(3)


def in_place(functions):
    """By identity, since geninv's functions come to equal the originals."""
    return all(map(operator.is_, current(), functions))


def test_importing_patches_nothing():
    assert not any(function.__module__.startswith("geninv") for function in current())


def test_patches_nest():
    with geninv.patch():
        with geninv.patch():
            assert in_place(OURS)
        assert in_place(OURS)
    assert in_place(ORIGINAL)


def test_patches_end_in_any_order():
    first, second = geninv.patch(), geninv.patch()
    first.undo()
    first.undo()
    assert in_place(OURS)
    second.undo()
    assert in_place(ORIGINAL)


def test_an_exception_restores():
    with pytest.raises(np.linalg.LinAlgError, match="NaN"), geninv.patch():
        np.linalg.pinv([[np.nan]])
    assert in_place(ORIGINAL)


def test_without_scipy(python):
    script = """
import sys; sys.modules["scipy"] = None
import geninv, numpy
geninv.patch()
print(numpy.linalg.pinv is geninv.pinv)
"""
    assert python("-c", script, GENINV_BLAS="") == "True\n"


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere geninv may need SciPy's BLAS")
def test_importing_geninv_imports_and_equals_nothing_else(python):
    script = """
import sys, numpy, geninv
assert geninv.pinv != numpy.linalg.pinv and len({geninv.lstsq, numpy.linalg.lstsq}) == 2
print([name for name in ("numba", "scipy.linalg") if name in sys.modules])
"""
    assert python("-c", script, GENINV_BLAS="") == "[]\n"


def test_tables_keyed_by_function_work_both_ways():
    theirs, ours = ({f: i for i, f in enumerate(functions)} for functions in (ORIGINAL, OURS))
    with geninv.patch():
        assert [theirs[f] for f in current()] == [ours[f] for f in current()] == [0, 1, 2, 3]
    assert [ours[f] for f in current()] == [0, 1, 2, 3]
    assert weakref.ref(geninv.scipy.pinv) == weakref.ref(scipy.linalg.pinv)


@pytest.mark.parametrize("protocol", range(pickle.HIGHEST_PROTOCOL + 1))
def test_functions_pickle_and_copy_as_themselves(protocol):
    functions = [*ORIGINAL, *OURS, np.linalg.svd, np.sum]
    with geninv.patch():
        during = pickle.dumps(functions, protocol)
        copies = [pickle.loads(during), copy.deepcopy(functions), map(copy.copy, functions)]
        assert all(all(map(operator.is_, each, functions)) for each in copies)
        assert b"geninv" not in pickle.dumps(ORIGINAL, protocol)
    for saved in (during, pickle.dumps(functions, protocol)):
        assert all(map(operator.is_, pickle.loads(saved), functions))


@pytest.mark.parametrize("function", OURS, ids=lambda f: f"{f.__module__}.{f.__name__}")
def test_ours_look_like_functions(function):
    signature = inspect.signature(function)
    assert next(iter(signature.parameters)) == inspect.getfullargspec(function).args[0] == "a"
    page = pydoc.plain(pydoc.render_doc(function))
    assert f"{function.__name__}(" in page
    assert function.__doc__.splitlines()[0] in page
    assert inspect.signature(functools.wraps(function)(lambda: None)) == signature
    holder = type("Holder", (), {"method": function})()
    assert holder.method.__self__ is holder


def test_doctest_finds_the_examples():
    assert any(test.examples for test in doctest.DocTestFinder().find(geninv._pinv))


class Spy:
    def __array_function__(self, function, types, args, kwargs):
        is_current = function is getattr(np.linalg, function.__name__)
        return type(self), is_current, function.__module__, set(types), args, kwargs


class ChildSpy(Spy):
    pass


class Declines:
    def __array_function__(self, function, types, args, kwargs):
        return NotImplemented


SPY, CHILD, DECLINES = Spy(), ChildSpy(), Declines()


@pytest.mark.parametrize(
    ("name", "args", "kwargs"),
    [
        ("pinv", (SPY,), {}),
        ("pinv", (SPY, None, False), {}),
        ("pinv", (), {"a": SPY, "hermitian": False}),
        ("lstsq", (SPY, SPY), {}),
        ("lstsq", (SPY, CHILD), {"rcond": None}),
        ("lstsq", (DECLINES, SPY, -1), {}),
        ("lstsq", (A,), {"b": SPY}),
        ("lstsq", (), {"b": [1], "a": SPY}),
    ],
)
def test_array_function_sees_the_same_call(name, args, kwargs):
    expected = getattr(np.linalg, name)(*args, **kwargs)
    with geninv.patch():
        function = getattr(np.linalg, name)
        assert function(*args, **kwargs) == expected
    assert function(*args, **kwargs) == expected


def test_a_type_that_declines_is_refused():
    with geninv.patch(), pytest.raises(TypeError, match="no implementation found"):
        np.linalg.pinv(DECLINES)


def test_direct_calls_pass_on_no_defaults(python):
    script = """
import geninv
class Spy:
    def __array_function__(self, function, types, args, kwargs):
        return len(args), kwargs
print(geninv.pinv(Spy(), workers=2), geninv.pinv(Spy(), 0.5), geninv.lstsq(Spy(), Spy()))
"""
    assert python("-c", script) == "(1, {}) (1, {'rcond': 0.5}) (2, {})\n"


class DenseWithToarray:
    def toarray(self):
        return A

    def __array__(self, dtype=None, copy=None):
        return A


GRADED = np.eye(100, 2) * [1, 1e-15]  # of rank 2 by NumPy 1's default cutoff, and 1 by NumPy 2's
CALLS = {
    "lstsq's default": lambda: np.linalg.lstsq(GRADED, np.ones(100)),
    "lstsq's rcond='warn'": lambda: np.linalg.lstsq(A, B, rcond="warn"),
    "keywords": lambda: np.linalg.lstsq(b=B, a=A, rcond=None),
    "empty float16": lambda: np.linalg.pinv(np.empty((0, 2), np.float16)),
    "empty, any cutoff": lambda: np.linalg.pinv(np.empty((0, 2)), [0.1, 0.2]),
    "complex cutoff": lambda: np.linalg.pinv(A, 0.5 + 0j),
    "toarray": lambda: np.linalg.pinv(DenseWithToarray()),
    "positional tolerances": lambda: scipy.linalg.pinv(A, 0, 0.5, True),
    "cond": lambda: scipy.linalg.pinv(A, cond=1.0),
    "rcond": lambda: scipy.linalg.pinv(A, rcond=1.0),
    "a tolerance for each value": lambda: scipy.linalg.pinv(A, atol=np.array([0.0, 1.0])),
    "unchecked": lambda: scipy.linalg.pinvh([[2, np.nan], [1, 2]], check_finite=False),
    "masked": lambda: scipy.linalg.pinv(np.ma.masked_equal(A, 1)),
}
if not np.__version__.startswith("1."):  # rtol came with NumPy 2
    CALLS["NumPy's mark for no value"] = lambda: np.linalg.pinv(A, rtol=np._NoValue)


def outcome(call):
    """The results, or None for a refusal, and the kinds of warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = call()
        except (TypeError, ValueError):
            return None, []
    return result if isinstance(result, tuple) else (result,), [w.category for w in caught]


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_a_call_works_with_the_patch_if_it_does_without(call):
    expected, expected_warnings = outcome(call)
    with geninv.patch():
        results, caught = outcome(call)
    assert (results is None, caught) == (expected is None, expected_warnings)
    for ours, theirs in zip(results or (), expected or (), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-12)


def test_a_name_imported_during_a_patch_keeps_the_older_arguments():
    with geninv.patch():
        from scipy.linalg import pinv
    results, expected = (outcome(lambda f=f: f(A, 0, 0.5))[0] for f in (pinv, scipy.linalg.pinv))
    np.testing.assert_equal(results, expected)


def test_what_both_refuse_gets_our_message_and_nan_is_never_passed_on():
    with geninv.patch():
        with pytest.raises(TypeError, match="astype"):
            np.linalg.pinv(A.astype(np.float16))
        with pytest.raises(ValueError, match="cutoff is NaN"):
            np.linalg.pinv(A, np.nan)
        with pytest.raises(ValueError, match="infinite"):
            scipy.linalg.pinv(A * np.inf, check_finite=False)
