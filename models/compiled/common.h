/* Vectors of the CPU's own width, and the matrix product that all layers share. */

#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#if defined(__AVX512F__)
#define LANES 16
#define PANEL 4 /* vectors across a tile of a product; a tile must fit the registers */
#elif defined(__AVX__)
#define LANES 8
#define PANEL 2
#elif defined(__aarch64__)
#define LANES 4
#define PANEL 4
#else
#define LANES 4
#define PANEL 2
#endif

#define INLINE static inline __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 8")
#define SIMD _Pragma("omp simd")
#define FOR(i, n) for (long i = 0; i < (n); i++)
#define MIN(a, b) ((a) < (b) ? (a) : (b))

typedef float vec __attribute__((vector_size(4 * LANES), aligned(4), may_alias));

enum { DONE, NO_MEMORY }; /* what each function that Python calls returns */

static float *floats(long count) { return aligned_alloc(64, (count + 15) / 16 * 64); }

/* Index i lies at (i / inner) * outer + (i % inner) * step. Two levels describe a convolution's patches. */
typedef struct { long size, inner, step, outer; } Axis;
typedef struct { float *at; Axis rows, columns; } Matrix;

INLINE Axis plain(long size, long step) { return (Axis){size, size, step, 0}; }
INLINE Matrix dense(float *at, long rows, long columns) { return (Matrix){at, plain(rows, columns), plain(columns, 1)}; }
INLINE Matrix transposed(Matrix m) { return (Matrix){m.at, m.columns, m.rows}; }

typedef struct {
    long batch, length, inputs, window_step, time_step, channel_step; /* of x */
    long steps, outputs, kernel, stride, padding;                     /* padding: zeros before x */
} Convolution;

/* c = a b, or c += a b. Rows of c may overlap when adding. */
static void multiply(Matrix a, Matrix b, Matrix c, int add);

/* The exponential, up to 80 and within two units in the last place. Unlike the library's, it is vectorised. */
INLINE float decay(float x) {
    x = x < -80.f ? -80.f : x;
    union { float value; uint32_t bits; } power = {x * 1.44269504f + 12582912.f}; /* its low bits: x / ln 2, rounded */
    float whole = power.value - 12582912.f, r = x - whole * 0.693359375f + whole * 2.12194440e-4f;
    power.bits = (power.bits + 127) << 23;
    float tail = 1.f / 24 + r * (1.f / 120 + r * (1.f / 720 + r * (1.f / 5040)));
    return power.value * (1 + r * (1 + r * (0.5f + r * (1.f / 6 + r * tail))));
}

INLINE float exponential(float x) { return decay(x > 80.f ? 80.f : x); }

/* As exact, of a number above 0. Anything but a finite one gives NaN. */
INLINE float logarithm(float x) {
    union { float value; int32_t bits; } part = {x};
    int32_t power = (part.bits - 0x3f3504f3) >> 23; /* which leaves a factor between the roots of 1/2 and 2 */
    part.bits -= power * (1 << 23);
    float s = (part.value - 1) / (part.value + 1), q = s * s;
    return power * 0.693147181f + 2 * s * (1 + q * (1.f / 3 + q * (0.2f + q * (1.f / 7 + q * (1.f / 9))))) + (x - x);
}
