"""pycma's options: those that are honoured, those that change no answer, and the refusal of the rest."""

import ast
import difflib
import math
from collections.abc import Mapping
from numbers import Real
from types import SimpleNamespace
from typing import Any

import numpy as np

# These may also be set during a run.
LIMITS: dict[str, Any] = {
    "ftarget": -math.inf,
    "maxfevals": math.inf,
    "maxiter": "100 + 150 * (N + 3)**2 // popsize**0.5",
    "timeout": math.inf,
    "tolfun": 1e-11,
    "tolfunhist": 1e-12,
    "tolfunrel": 0,
    "tolx": 1e-11,
    "verbose": 3,
    "verb_disp": 100,
}
# Limits that replace the optimiser's own test of the same name, if they are given.
OPTIONAL_LIMITS = ("tolfacupx", "tolflatfitness", "tolstagnation")
FIXED: dict[str, Any] = {
    "AdaptSigma": True,
    "bounds": None,
    "CMA_diagonal": 0,
    "CMA_stds": None,
    "fixed_variables": None,
    "integer_variables": (),
    "mutandis": None,
    "popsize": None,
    "popsize_factor": 1,
    "seed": None,
}
DEFAULTS = LIMITS | dict.fromkeys(OPTIONAL_LIMITS) | FIXED | {"eval_final_mean": True, "termination_callback": None}
# These govern only pycma's log files and displays.
IGNORED = ("verb_disp_overwrite", "verb_filenameprefix", "verb_log", "verb_log_expensive", "verb_plot", "verb_time")
# Options that we lack, each at the value that asks for nothing.
NEUTRAL: dict[str, Any] = {
    **dict.fromkeys(("CMA_active", "CMA_cmean", "CMA_on", "CMA_rankmu", "CMA_rankone", "CSA_dampfac"), 1),
    **dict.fromkeys(("CMA_const_trace", "CMA_diagonal_decoding", "CMA_elitist", "CMA_mirrors", "CSA_squared"), 0),
    **dict.fromkeys(("mindx", "minstd", "tolxstagnation", "verb_append"), 0),
    **dict.fromkeys(("CMA_mu", "CMA_recombination_weights", "CMA_sampler", "CMA_teststds", "maxstd"), None),
    **dict.fromkeys(("scaling_of_variables", "transformation", "typical_x"), None),
    "tolconditioncov": 1e14,
    "tolupsigma": math.inf,
}

# What an expression may be made of, and the names that it may use beside those of the problem's sizes.
_ARITHMETIC = (
    *(ast.Expression, ast.Constant, ast.Name, ast.Load, ast.Call),
    *(ast.BinOp, ast.UnaryOp, ast.Compare, ast.operator, ast.unaryop, ast.cmpop),
)
_MATH = SimpleNamespace(log=math.log, sqrt=math.sqrt, inf=math.inf)
_NAMES = {"__builtins__": {}, "inf": math.inf, "int": int, "min": min, "max": max, "math": _MATH, "np": _MATH}


class CMAOptions(dict[str, Any]):
    """A dict of options, filled with the defaults. As in pycma, a unique prefix stands for a name.

    Args:
        options: Values by name.
        more: Further ones.

    Raises:
        ValueError: For an option that mutandis_pycma does not have.

    Example:
        >>> cma.CMAOptions({"maxfev": 500}, seed=1)["maxfevals"]
        500
    """

    _running = False

    def __init__(self, options: Mapping[str, Any] | None = None, **more: Any) -> None:
        if options is not None and not isinstance(options, Mapping):
            raise TypeError(f"the options must be a dict, got {options!r:.200}")
        super().__init__(DEFAULTS)
        self.set({**(options or {}), **more})

    def __setitem__(self, key: str, value: Any) -> None:
        self.set(key, value)

    def set(self, options: str | Mapping[str, Any], value: Any = None) -> "CMAOptions":
        """Set one option by its name, or several from a dict.

        Args:
            options: A name, or values by name.
            value: The value, if a name was given.

        Returns:
            These options.

        Raises:
            ValueError: For an unknown option, or one that cannot change once the strategy exists.
        """
        given = options if isinstance(options, Mapping) else {options: value}
        named = {_full_name(key, value): value for key, value in given.items()}
        for name in named.keys() & self & FIXED.keys() if self._running else ():
            raise ValueError(f"the option {name!r} cannot change once the strategy exists; pass it to the constructor")
        self.update(named)
        return self


def number(name: str, value: Any, **names: float) -> float:
    """An option's number, which may be a string of arithmetic on `names`, such as "4 + 3 * math.log(N)"."""
    if isinstance(value, str):
        try:
            tree = ast.parse(value.strip(), mode="eval")
            if all(map(_is_arithmetic, ast.walk(tree))):
                value = eval(compile(tree, name, "eval"), dict(_NAMES), names | {"dim": names["N"]})
        except (SyntaxError, NameError, AttributeError, TypeError, ValueError, ArithmeticError):
            pass
    if not isinstance(value, Real) or math.isnan(value):
        raise ValueError(f"the option {name!r} must be a number or arithmetic on {', '.join(names)}; got {value!r}")
    return value  # type: ignore[return-value]


def _is_arithmetic(node: ast.AST) -> bool:
    return node.attr in vars(_MATH) if isinstance(node, ast.Attribute) else isinstance(node, _ARITHMETIC)


def _full_name(key: str, value: Any) -> str:
    if key in NEUTRAL:
        if (value is None or np.isscalar(value)) and value == NEUTRAL[key]:
            return key
        raise ValueError(f"mutandis_pycma has no option {key!r}, other than at {NEUTRAL[key]}; got {value!r:.100}")
    known = [*DEFAULTS, *IGNORED]
    lower = str(key).lower()
    matches = [name for name in known if name.lower() == lower] or [n for n in known if n.lower().startswith(lower)]
    if len(matches) == 1:
        return matches[0]
    near = matches or difflib.get_close_matches(str(key), known, n=1, cutoff=0.8)
    hint = f"did you mean {' or '.join(map(repr, near))}?" if near else f"it has {', '.join(DEFAULTS)}"
    raise ValueError(f"mutandis_pycma has no option {key!r}; {hint}")
