"""What C lacks, and the names that it has taken."""

import re

KEYWORDS = """alignas alignof asm auto bool break case catch char class const constexpr continue default
delete do double else enum explicit export extern false float for friend goto if inline int long mutable
namespace new nullptr operator private protected public register restrict return short signed sizeof
static static_assert struct switch template this thread_local throw true try typedef typeof union unsigned
using virtual void volatile while xor linux unix i386 main errno signgam math_errhandling float_t double_t
abs div labs ldiv exit abort free malloc calloc realloc rand random time clock signal raise index rindex
printf puts putchar scanf read write open close system remove rename select link strlen strcmp memcpy
memset isalpha isdigit isspace tolower toupper assert stdin stdout stderr fork ffs bzero
NULL EOF INFINITY NAN HUGE_VAL HUGE_VALF HUGE_VALL MAXFLOAT MATH_ERRNO MATH_ERREXCEPT"""
# Each of these also comes with the endings f and l.
MATHEMATICS = """acos acosh asin asinh atan atan2 atanh cbrt ceil copysign cos cosh drem erf erfc exp exp10
exp2 expm1 fabs fdim finite floor fma fmax fmin fmod fpclassify frexp gamma hypot ilogb isfinite isgreater
isgreaterequal isinf isless islessequal islessgreater isnan isnormal isunordered j0 j1 jn ldexp lgamma llrint
llround log log10 log1p log2 logb lrint lround modf nan nearbyint nextafter nexttoward pow pow10 remainder
remquo rint round roundeven scalb scalbln scalbn signbit significand sin sincos sinh sqrt tan tanh tgamma
trunc y0 y1 yn fadd fsub fmul fdiv fsqrt ffma cabs carg conj creal cimag cexp clog cpow csqrt csin
ccos ctan"""
RESERVED = {*KEYWORDS.split(), *(name + ending for name in MATHEMATICS.split() for ending in ("", "f", "l"))}
MACRO = re.compile(r"(?:M|FP)_[A-Z0-9_]*[A-Z0-9]")

_COMPLEX_FUNCTIONS = """cabs cacos cacosh carg casin casinh catan catanh ccos ccosh cexp cimag clog conj cpow
cproj creal csin csinh csqrt ctan ctanh"""
# These are taken only in a file that includes <complex.h>.
COMPLEX_NAMES = {"I", "complex", "imaginary", "CMPLX", "CMPLXF", "CMPLXL"} | {
    name + suffix for name in _COMPLEX_FUNCTIONS.split() for suffix in ("", "f", "l")
}


def is_reserved(name: str) -> bool:
    return name in RESERVED or bool(MACRO.fullmatch(name))


def in_type(type: str, source: str, is_complex: bool) -> str:
    """Source for doubles, in "float" or "long double". Only reserved names change, so none is the user's.

    The macros and jn have no other form.
    """
    suffix = type[0]
    if type == "float":
        if source.startswith("double jn("):  # Its recurrence needs the range of doubles.
            return source
        source = re.sub(r"(?<![\w.])(?:\d+\.\d+(?:e[-+]?\d+)?|\d+e[-+]?\d+)(?![\w.])", r"\g<0>f", source)

    def changed(word: re.Match[str]) -> str:
        name = word[0]
        has_form = name in MATHEMATICS.split() and not name.startswith(("is", "signbit", "fpclassify", "jn"))
        has_form |= name in ("creal", "cimag") and is_complex
        return type if name == "double" else name + suffix * has_form

    lines = source.split("\n")
    pattern = re.compile(r"\bdouble\b|\b\w+(?=\()")
    return "\n".join(line if line.startswith("double jn(") else pattern.sub(changed, line) for line in lines)


HELPERS = {
    "max": """
/* Unlike fmax, it keeps a NaN. */
static double NAME(double a, double b)
{
    return a > b || isnan(a) ? a : b;
}""",
    "min": """
/* Unlike fmin, it keeps a NaN. */
static double NAME(double a, double b)
{
    return a < b || isnan(a) ? a : b;
}""",
    "sign": """
static double NAME(double y)
{
    return y > 0 ? 1.0 : y < 0 ? -1.0 : y;
}""",
    "mod": """
/* The remainder, with the sign of b. */
static double NAME(double a, double b)
{
    double r = fmod(a, b);
    return r != 0 && (r < 0) != (b < 0) ? r + b : r;
}""",
    "position": """
/* A subscript's position from 0, or NaN if it is out of range. */
static double NAME(double subscript, double first, double length)
{
    double k = rint(subscript) - first;
    return k >= 0 && k < length && fabs(subscript - first - k) < 1e-6 ? k : NAN;
}""",
    "entry": """
static double NAME(const double *values, double position)
{
    return position >= 0 ? values[(long)position] : NAN;
}""",
    "chebyshev": """
static double NAME(double degree, double y)
{
    double before = y, value = 1.0;
    for (int k = 0; k < rint(degree); k++) {
        double next = 2.0 * y * value - before;
        before = value;
        value = next;
    }
    return value;
}""",
    "legendre": """
static double NAME(double degree, double y)
{
    double before = 0.0, value = 1.0;
    for (int k = 0; k < rint(degree); k++) {
        double next = ((2 * k + 1) * y * value - k * before) / (k + 1);
        before = value;
        value = next;
    }
    return value;
}""",
    "chebyshev_series": """
/* The sum of c[k] T_k(y), by Clenshaw's recurrence. */
static double NAME(const double *c, int degree, double y)
{
    double b1 = 0.0, b2 = 0.0;
    for (int k = degree; k > 0; k--) {
        double b0 = c[k] + 2.0 * y * b1 - b2;
        b2 = b1;
        b1 = b0;
    }
    return c[0] + (y * b1 - b2);
}""",
    "legendre_series": """
/* The sum of c[k] P_k(y), by Clenshaw's recurrence. */
static double NAME(const double *c, int degree, double y)
{
    double b1 = 0.0, b2 = 0.0;
    for (int k = degree; k >= 0; k--) {
        double rise = (2 * k + 1) * y * b1 / (k + 1);
        double b0 = c[k] + (rise - (k + 1) * b2 / (k + 2));
        b2 = b1;
        b1 = b0;
    }
    return b1;
}""",
    "besselj": """
double jn(int, double); /* POSIX */

/* A fractional order takes Miller's backward recurrence, scaled by Neumann's sum. */
static double NAME(double order, double y)
{
    double whole = floor(order), v = order - whole;
    if (!(fabs(order) < 1e6)) return NAN;
    if (v == 0) return jn((int)whole, y);
    if (!(y >= 0 && y < 1e8)) return NAN;
    if (y < 1e-8) return pow(y / 2, order) / tgamma(order + 1);
    double reach = fmax(y, whole), above = 0.0, here = 1.0, sum = 0.0, wanted = 0.0;
    for (double n = 2 * ceil(reach / 2 + 8 * cbrt(reach) + 10); n >= fmin(whole, 0); n--) {
        if (n == whole) wanted = here;
        if (n >= 0 && fmod(n, 2) == 0) sum = (v + n) * here + sum * (v + n / 2) / (n / 2 + 1);
        double below = 2 * (v + n) / y * here - above, scale = n > 0 && fabs(below) > 1e100 ? 1e-100 : 1;
        above = here * scale;
        here = below * scale;
        sum *= scale;
        wanted *= scale;
    }
    return wanted / sum * pow(y / 2, v) / tgamma(v);
}""",
}
