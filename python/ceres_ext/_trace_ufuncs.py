"""The ufuncs of NumPy and SciPy, in the operations of a formula."""

import math
from typing import Any, Callable

import numpy as np
from scipy import special

from ._recording import UFUNCS
from ._tracers import (UFUNC_RULES, Value, cast, lift, on_data_alone,
                       operation)

# The rules compute with tracers, of which NumPy's annotations know nothing.
X = Any


def _kind(a: Value, b: Value) -> str:
    """That of a sum or a product."""
    return a.kind if a.kind == "f" or b.kind == "b" else b.kind


def select(condition: X, a: X, b: X) -> X:
    a, b = lift(condition.record, a), lift(condition.record, b)
    return operation("select", condition, a, b, kind=_kind(a, b))


def _unless_nan(x: X, result: X) -> X:
    return select(x == x, result, x)


def _add(a: Value, b: Value) -> Value:
    kind = _kind(a, b)
    return operation("fmax" if kind == "b" else "add", a, b, kind=kind)


def _negative(x: Value) -> Value:
    if x.kind == "b":
        x.record.refuse("negates a condition")
    constant = None if x.extent else x.record.constant_of(x.step)
    step = (x.record.step("multiply", x.record.constant(-1.0), x.step)
            if constant is None else x.record.constant(-constant))
    return type(x)(x.record, step, x.kind, x.extent, x.mask)


def _subtract(a: Value, b: Value) -> Value:
    if b.kind == "b" != a.kind:
        b = cast(b, "i")
    return operation("add", a, _negative(b), kind=_kind(a, b))


def _divide(a: Value, b: Value) -> Value:
    if a.extent and not b.extent and b.record.constant_of(b.step) is None:
        # One quotient serves all rows, and the derivatives get simpler.
        return operation("multiply", a,
                         operation("divide", lift(a.record, 1), b))
    return operation("divide", a, b)


def _power(x: X, y: X) -> X:
    n = None if y.extent else x.record.constant_of(y.step)
    if n == 2:
        return operation("multiply", x, x, kind=_kind(x, y))
    if n == 0.5:
        return operation("sqrt", x)
    if x.extent and not y.extent and y.kind == "f" and (
            n is None or n % 1 > 0):
        # The derivatives can use the same logarithm and exponential again.
        is_zero = x == 0
        return select(is_zero, select(y < 0, math.inf, cast(y == 0, "f")),
                      np.exp(y * np.log(select(is_zero, 1.0, x))))
    if n is None or not n.is_integer() or not 0 < abs(n) <= 8:
        return operation("pow", x, y, kind=_kind(x, y))
    # Products are faster, and have finite derivatives at zero.
    x = product = cast(x, _kind(x, y))
    for digit in bin(int(abs(n)))[3:]:
        product = product * product * x if digit == "1" else product * product
    return product if n > 0 else 1.0 / product


# At a kink of a row, the slope is the mean of those on both sides. Then kinks
# that cancel, as in max(z, 0) + log1p(exp(-|z|)), give the true gradient. A
# parameter alone takes one side, so that a fit can start from |p| at p = 0.
def _absolute(x: X) -> X:
    size = operation("abs", x, kind=x.kind)
    return select(x, size, False) if x.extent else size


def _extreme(is_maximum: bool, a: X, b: X) -> X:
    if a.record.constant_of(a.step) is not None:
        a, b = b, a
    limit = b.record.constant_of(b.step)
    result = select(a < b if is_maximum else b < a, b, a)
    if limit != limit or limit is None:
        result = _unless_nan(b, result)
    if result.extent and result.kind == "f" and not limit:
        result = select(a == b, 0.5 * a + 0.5 * b, result)
    return result


def _mod(a: X, b: X) -> X:
    rest: X = operation("fmod", a, b, kind=_kind(a, b))
    return select((rest != 0) & ((rest < 0) != (b < 0)), rest + b, rest)


def _logaddexp(a: X, b: X) -> X:
    is_less = a < b
    high = select(is_less, b, a)
    return high + np.log1p(np.exp(select(is_less, a, b) - high))


def _arcsinh(x: X) -> X:
    sign = select(x < 0, -1.0, 1.0)
    x = sign * x
    return sign * np.log1p(x + x * (x / (1.0 + np.hypot(1.0, x))))


def _expit(x: X) -> X:
    small = np.exp(select(x < 0, x, -x))
    return select(x < 0, small, 1.0) / (1.0 + small)


def _erfcx(x: X) -> X:
    # Beyond the switch, the asymptotic series is good to the last digit.
    step = 0.5 / (x * x)
    series = 1.0
    for k in range(13, 0, -2):
        series = 1.0 - k * step * series
    return select(x < 25, np.exp(x * x) * special.erfc(x),
                  series / (math.sqrt(math.pi) * x))


def _log_ndtr(x: X) -> X:
    z = x * -math.sqrt(0.5)
    return select(z > 0, np.log(0.5 * _erfcx(z)) - z * z,
                  np.log1p(-0.5 * special.erfc(-z)))


def _exprel(x: X) -> X:
    # The series keeps the derivatives accurate near zero.
    series = 1.0
    for k in range(9, 1, -1):
        series = 1.0 + x * series * (1.0 / k)
    return select(abs(x) < 0.03, series, np.expm1(x) / x)


def _bessel(order: X, x: X) -> X:
    n = order.record.constant_of(order.step)
    if n is None or order.extent or not n.is_integer() or abs(n) > 100:
        return on_data_alone(special.jv, order, x)
    return operation("jn", x, order)


def _betaln(a: X, b: X) -> X:
    return special.gammaln(a) + special.gammaln(b) - special.gammaln(a + b)


def _logical(rule: Any, is_bitwise: bool) -> Callable[..., X]:
    def on_conditions(*operands: Value) -> X:
        if is_bitwise and any(x.kind != "b" for x in operands):
            operands[0].record.refuse("computes with bits")
        return rule(*(cast(x, "b") for x in operands))
    return on_conditions


def _primitive(name: str) -> Callable[..., Value]:
    if name in ("less", "less_equal", "equal"):
        return lambda a, b: operation(name, a, b, kind="b")
    if name in ("multiply", "fmax", "fmin", "fmod"):
        return lambda a, b: operation(name, a, b, kind=_kind(a, b))
    return lambda *operands: operation(name, *operands)


UFUNC_RULES.update({ufunc: _primitive(name) for name, ufunc in UFUNCS.items()})
UFUNC_RULES.update({
    np.add: _add,
    np.subtract: _subtract,
    np.divide: _divide,
    np.negative: _negative,
    np.positive: lambda x: cast(x, x.kind),
    np.conjugate: lambda x: cast(x, x.kind),
    np.power: _power,
    np.float_power: lambda x, y: _power(cast(x, "f"), y),
    np.square: lambda x: x * x,
    np.reciprocal: lambda x: cast(1.0 / x, x.kind),
    np.absolute: _absolute,
    np.fabs: lambda x: _absolute(cast(x, "f")),
    np.maximum: lambda a, b: _extreme(True, a, b),
    np.minimum: lambda a, b: _extreme(False, a, b),
    np.sign: lambda x: select(x > 0, 1, select(x < 0, -1,
                                               _unless_nan(x, 0))),
    np.heaviside: lambda x, at_zero: _unless_nan(
        x, select(x == 0, at_zero, cast(x > 0, "f"))),
    np.trunc: lambda x: select(x < 0, np.ceil(x), np.floor(x)),
    np.mod: _mod,
    np.floor_divide: lambda a, b: cast(np.rint((a - _mod(a, b)) / b),
                                       _kind(a, b)),
    np.greater: lambda a, b: operation("less", b, a, kind="b"),
    np.greater_equal: lambda a, b: operation("less_equal", b, a, kind="b"),
    np.not_equal: lambda a, b: (a == b) == 0,
    np.isnan: lambda x: x != x,
    np.isinf: lambda x: operation("abs", x) == math.inf,
    np.isfinite: lambda x: operation("abs", x) < math.inf,
    np.deg2rad: lambda x: x * (math.pi / 180),
    np.radians: lambda x: x * (math.pi / 180),
    np.rad2deg: lambda x: x * (180 / math.pi),
    np.degrees: lambda x: x * (180 / math.pi),
    np.logaddexp: _logaddexp,
    np.arcsinh: _arcsinh,
    np.arccosh: lambda x: np.log1p(x - 1 + np.sqrt(x - 1) * np.sqrt(x + 1)),
    np.arctanh: lambda x: 0.5 * (np.log1p(x) - np.log1p(-x)),
    special.expit: _expit,
    special.log_expit: lambda x: -np.logaddexp(0.0, -x),
    special.logit: lambda p: np.log(p / (1.0 - p)),
    special.ndtr: lambda x: 0.5 * special.erfc(x * -math.sqrt(0.5)),
    special.log_ndtr: _log_ndtr,
    special.erfcx: _erfcx,
    special.xlogy: lambda x, y: select(x, x * np.log(y), _unless_nan(y, 0.0)),
    special.xlog1py: lambda x, y: select(x, x * np.log1p(y),
                                         _unless_nan(y, 0.0)),
    special.loggamma: lambda x: select(x < 0, math.nan, special.gammaln(x)),
    special.rgamma: lambda x: 1.0 / special.gamma(x),
    special.psi: lambda x: operation("polygamma", x, lift(x.record, 0)),
    special.betaln: _betaln,
    special.beta: lambda a, b: select(
        (a > 0) & (b > 0), np.exp(_betaln(a, b)),
        special.gamma(a) * special.gamma(b) / special.gamma(a + b)),
    special.j0: lambda x: _bessel(lift(x.record, 0), x),
    special.j1: lambda x: _bessel(lift(x.record, 1), x),
    special.jv: _bessel,
    special.i0: lambda x: special.i0e(x) * np.exp(operation("abs", x)),
    special.i1: lambda x: special.i1e(x) * np.exp(operation("abs", x)),
    special.exprel: _exprel,
    special.boxcox: lambda x, power: np.log(x) * _exprel(power * np.log(x)),
    special.exp10: lambda x: 10.0 ** x,
    special.exp2: np.exp2,
    special.expm1: np.expm1,
    special.log1p: np.log1p,
    special.cbrt: np.cbrt,
    special.huber: lambda width, r: select(
        width < 0, math.inf, select(abs(r) <= width, 0.5 * r * r,
                                    width * (abs(r) - 0.5 * width))),
})
for _logic, _bitwise, _rule in [
        (np.logical_and, np.bitwise_and, np.multiply),
        (np.logical_or, np.bitwise_or, np.add),
        (np.logical_xor, np.bitwise_xor, np.not_equal),
        (np.logical_not, np.invert, lambda x: x == 0)]:
    UFUNC_RULES[_logic] = _logical(_rule, False)
    UFUNC_RULES[_bitwise] = _logical(_rule, True)
