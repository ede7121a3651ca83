"""Passes on the calls that NumPy's or SciPy's function would take and geninv's does not."""

import inspect
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from geninv._arguments.arrays import overrides_numpy
from geninv._arguments.units import UnitError
from geninv._patching.report import pass_on
from geninv._patching.stand_in import Function, Replacement


def with_fallback(replacement: Replacement) -> Function:
    """geninv's function, extended to all the calls that the installed original accepts."""
    function, original = replacement.function, replacement.original
    theirs = _parameters(original)
    array_names = [name for name, p in _parameters(function).items() if p.default is p.empty]
    count, last = len(array_names), len(array_names) - 1
    dispatches = hasattr(original, "_implementation")  # through __array_function__
    # Without an rcond, NumPy 1's lstsq warns, and takes another cutoff than NumPy 2's.
    warns_without_rcond = "rcond" in theirs and theirs["rcond"].default == "warn"
    ndarray = np.ndarray

    def call(*args: Any, **kwargs: Any) -> Any:
        # Small calls take microseconds, so those on bare ndarrays skip the checks.
        is_plain = len(args) >= count and type(args[0]) is ndarray is type(args[last])
        if dispatches and (warns_without_rcond or not is_plain) and kwargs.keys() <= theirs.keys():
            arrays = args[:count]
            if len(arrays) < count:
                arrays += tuple(kwargs[name] for name in array_names if name in kwargs)
            if others := [type(array).__name__ for array in arrays if overrides_numpy(array)]:
                pass_on(f"{others[0]} has a version of its own")
                if replacement.is_installed:
                    return _dispatch(replacement.stand_in, arrays, args, kwargs)
                return original(*args, **kwargs)
            only_arrays = len(args) + len(kwargs) == count
            if warns_without_rcond and only_arrays and replacement.is_installed:
                pass_on("without an rcond, NumPy 1 takes another cutoff")
                return original(*args, **kwargs)
        try:
            return function(*args, **kwargs) if kwargs else function(*args)
        except (TypeError, ValueError) as refusal:
            if not (kwargs.keys() <= theirs.keys() and _may_pass_on(refusal, replacement)):
                raise
            pass_on(str(refusal))
            try:
                return original(*args, **kwargs)
            except Exception as error:
                # Both refuse. Show geninv's message, unless callers would fail to catch it.
                if replacement.is_installed and not isinstance(refusal, type(error)):
                    raise error from None
            raise

    return call


def _parameters(function: Function) -> dict[str, inspect.Parameter]:
    return dict(inspect.signature(function).parameters)


def _may_pass_on(refusal: Exception, replacement: Replacement) -> bool:
    """Whether the original gets a call that geninv's function has refused."""
    if isinstance(refusal, LinAlgError):
        return False  # a wrong shape, or NaN or infinity, on which the original may hang
    if replacement.is_installed:
        return True
    # A name that was imported during a patch outlives it, and its callers still use the original's
    # arguments. The checks for units and masks apply again.
    return isinstance(refusal, TypeError) and not isinstance(refusal, UnitError)


def _dispatch(
    function: Function, arrays: Iterable[Any], args: tuple[Any, ...], kwargs: dict[str, Any]
) -> Any:
    """Offer a call to each type's __array_function__, subclasses first, as NEP 18 lays down.

    NumPy's own dispatch would name the original as the function called, and so fail the common
    test ``function is np.linalg.pinv`` while that name is patched.
    """
    takers: list[Any] = []
    for array in arrays:
        if hasattr(type(array), "__array_function__") and type(array) not in map(type, takers):
            bases = (i for i, taker in enumerate(takers) if isinstance(array, type(taker)))
            takers.insert(next(bases, len(takers)), array)
    types = tuple(map(type, takers))
    for taker in takers:
        result = type(taker).__array_function__(taker, function, types, args, kwargs)
        if result is not NotImplemented:
            return result
    raise TypeError(
        f"no implementation found for '{function.__module__}.{function.__name__}' on types that "
        f"implement __array_function__: {list(types)}"
    )
