"""Complex exp, log and square root for compiled loops, without branches or library calls.

A call into the C library stops LLVM from vectorising the loop around it. These are argument
reduction plus a Taylor series, good to about 1e-15, and run several lanes at a time.
"""

import math

import numpy as np
from numba import njit

# No reassociation: it would undo the two-step argument reductions.
FAST_MATH = {"contract", "nnan", "ninf", "nsz"}
inlined = njit(
    forceinline=True,
    fastmath=FAST_MATH,
    error_model="numpy",
    no_cpython_wrapper=True,
    no_cfunc_wrapper=True,
)

# Series coefficients, highest power first.
_EXP = tuple(1.0 / math.factorial(n) for n in range(13, -1, -1))
_SIN = tuple((-1.0) ** n / math.factorial(2 * n + 1) for n in range(9, -1, -1))
_COS = tuple((-1.0) ** n / math.factorial(2 * n) for n in range(9, -1, -1))
_ATANH = tuple(1.0 / (2 * n + 1) for n in range(9, -1, -1))

_LN2 = math.log(2.0)
_LN2_REST = 2.3190468138462996e-17  # ln 2 less its nearest double
_PI_REST = math.sin(math.pi)  # likewise for π
_SQRT2 = math.sqrt(2.0)
_BIAS, _MANTISSA_BITS = 1023, 52  # of a double


@inlined
def exp(x: float) -> float:
    """e^x, with x clipped to ±700."""
    x = x if x > -700.0 else -700.0
    x = x if x < 700.0 else 700.0
    k = np.rint(x * (1.0 / _LN2))
    return polynomial(x - k * _LN2 - k * _LN2_REST, _EXP) * _power_of_two(np.int32(k))


@inlined
def complex_exp(z: complex) -> complex:
    half_turns = np.rint(z.imag * (1.0 / math.pi))
    angle = z.imag - half_turns * math.pi - half_turns * _PI_REST
    is_odd = half_turns - 2.0 * np.floor(0.5 * half_turns)
    size = exp(z.real) * (1.0 - 2.0 * is_odd)
    square = angle * angle
    return complex(size * polynomial(square, _COS), size * angle * polynomial(square, _SIN))


@inlined
def complex_log1p(z: complex) -> complex:
    """The principal ln(1 + z), which keeps its digits as z → 0 (but not as z → −1)."""
    excess = z.real * (2.0 + z.real) + z.imag * z.imag  # |1 + z|² − 1
    k = np.int32((np.float64((1.0 + excess) * _SQRT2).view(np.int64) >> _MANTISSA_BITS) - _BIAS)
    scale = _power_of_two(np.int32(-k))
    reduced = excess * scale + (scale - 1.0)
    ratio = reduced / (2.0 + reduced)
    log_size = 0.5 * _LN2 * k + ratio * polynomial(ratio * ratio, _ATANH)

    x, y = 1.0 + z.real, z.imag
    for _ in range(4):  # adding its length to a vector's x halves its angle
        x += math.sqrt(x * x + y * y)
    tangent = y / x
    return complex(log_size, 16.0 * tangent * polynomial(-tangent * tangent, _ATANH))


@inlined
def complex_sqrt(z: complex) -> complex:
    """The principal root of z ≠ 0."""
    large = math.sqrt(0.5 * (math.sqrt(z.real * z.real + z.imag * z.imag) + abs(z.real)))
    small = 0.5 * abs(z.imag) / large
    real, imag = (large, small) if z.real >= 0.0 else (small, large)
    return complex(real, math.copysign(imag, z.imag))


@inlined
def reciprocal(z: complex) -> complex:
    scale = 1.0 / (z.real * z.real + z.imag * z.imag)
    return complex(z.real * scale, -z.imag * scale)


@inlined
def polynomial(x: float, coefficients: tuple[float, ...]) -> float:
    """An even number of coefficients, highest power first."""
    # Two chains of Horner's rule, as each step must wait for the one before it.
    square, odd, even = x * x, 0.0, 0.0
    for i in range(0, len(coefficients), 2):
        odd = odd * square + coefficients[i]
        even = even * square + coefficients[i + 1]
    return odd * x + even


@inlined
def _power_of_two(k: np.int32) -> float:
    return np.int64((k + _BIAS) << _MANTISSA_BITS).view(np.float64)
