/* Long filters by overlap-save, for `convolution.c`. Each lane of a vector is a channel of its own.

   Two blocks of one window are the real and the imaginary part of a transform, so no window affects another.
   Spectra are only multiplied, so they stay in the scrambled order that the transform leaves. */

typedef struct { vec re, im; } Complex;
typedef struct { float re, im; } Turn;

INLINE Complex plus(Complex a, Complex b) { return (Complex){a.re + b.re, a.im + b.im}; }
INLINE Complex minus(Complex a, Complex b) { return (Complex){a.re - b.re, a.im - b.im}; }
INLINE Complex times(Complex a, Complex b) { return (Complex){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re}; }
INLINE Complex conjugate(Complex a) { return (Complex){a.re, -a.im}; }

/* With the sign -1, by the opposite angle. */
INLINE Complex turned(Complex a, Turn by, const float sign) {
    return (Complex){a.re * by.re - a.im * (sign * by.im), a.re * (sign * by.im) + a.im * by.re};
}

/* One of four values each that lie `quarter` apart. Forwards the turns come last, and backwards first. */
INLINE void butterfly(Complex *z, long quarter, const Turn *turns, long angle, const int is_back, const int is_turned) {
    Complex a = z[0], b = z[quarter], c = z[2 * quarter], d = z[3 * quarter];
    if (is_turned && is_back) b = turned(b, turns[angle], -1), c = turned(c, turns[2 * angle], -1), d = turned(d, turns[3 * angle], -1);
    Complex even = plus(a, c), odd = plus(b, d), near = minus(a, c), far = minus(b, d);
    far = is_back ? (Complex){-far.im, far.re} : (Complex){far.im, -far.re};
    a = plus(even, odd), b = plus(near, far), c = minus(even, odd), d = minus(near, far);
    if (is_turned && !is_back) b = turned(b, turns[angle], 1), c = turned(c, turns[2 * angle], 1), d = turned(d, turns[3 * angle], 1);
    z[0] = a, z[quarter] = b, z[2 * quarter] = c, z[3 * quarter] = d;
}

/* In place, for a size that is a power of 4. `turns` has exp(-2 pi i k / size). The last stage is left to
   `finish`, four values at a time, so that they can be multiplied while they are in registers. */
static void transform(Complex *z, long size, const Turn *turns) {
    for (long quarter = size / 4, step = 1; quarter > 1; quarter /= 4, step *= 4)
        for (long first = 0; first < size; first += 4 * quarter) FOR(k, quarter) butterfly(z + first + k, quarter, turns, k * step, 0, 1);
}

INLINE void finish(const Complex *z, Complex *four) {
    UNROLL FOR(i, 4) four[i] = z[i];
    butterfly(four, 1, NULL, 0, 0, 0);
}

/* These two undo them, but for a factor of `size`. */
INLINE void begin_back(Complex *four, Complex *z) {
    butterfly(four, 1, NULL, 0, 1, 0);
    UNROLL FOR(i, 4) z[i] = four[i];
}

static void transform_back(Complex *z, long size, const Turn *turns) {
    for (long quarter = 4, step = size / 16; quarter < size; quarter *= 4, step /= 4)
        for (long first = 0; first < size; first += 4 * quarter) FOR(k, quarter) butterfly(z + first + k, quarter, turns, k * step, 1, 1);
}

/* Some channels of one window: `lanes` of each of `length` rows, which lie `width` apart. */
typedef struct { float *at; long length, width, lanes; } Strip;

/* Two blocks of `count` rows, from `first` and from `first + hop`. All else is 0. */
static void load_blocks(Complex *z, long size, Strip from, long first, long hop, long count) {
    FOR(part, 2) {
        long origin = first + part * hop, stop = MIN(count, from.length - origin), j = 0;
        vec *to = (vec *)z + part;
        for (; j < MIN(-origin, size); j++) to[2 * j] = (vec){0};
        if (from.lanes == LANES) for (; j < stop; j++) to[2 * j] = *(vec *)(from.at + (origin + j) * from.width);
        for (; j < stop; j++) to[2 * j] = (vec){0}, memcpy(to + 2 * j, from.at + (origin + j) * from.width, 4 * from.lanes);
        for (; j < size; j++) to[2 * j] = (vec){0};
    }
}

/* The reverse. It adds to the rows before `written`, and to those that the first block has given the second. */
static void store_blocks(const Complex *z, Strip to, long first, long hop, long count, long written, vec offset) {
    FOR(part, 2) {
        long origin = first + part * hop, stop = MIN(origin + count, to.length), t = origin < 0 ? 0 : origin;
        const vec *from = (const vec *)z + part;
        if (to.lanes == LANES) for (; t < MIN(written, stop); t++) *(vec *)(to.at + t * to.width) += from[2 * (t - origin)];
        if (to.lanes == LANES) for (; t < stop; t++) *(vec *)(to.at + t * to.width) = from[2 * (t - origin)] + offset;
        for (; t < stop; t++) {
            float *row = to.at + t * to.width;
            FOR(lane, to.lanes) row[lane] = from[2 * (t - origin)][lane] + (t < written ? row[lane] : offset[lane]);
        }
        written = stop;
    }
}

/* The size of the transform for a filter, or 0 if it is quicker without. */
static long transform_size(const Convolution *s) {
    long size = s->kernel <= 128 ? 256 : 1024;
    return s->stride == 1 && s->kernel >= 32 && s->kernel <= 512 && s->steps >= size / 2 ? size : 0;
}

/* As `filter`. */
static int filter_by_transform(const Convolution *s, float *x, float *weight, float *bias, float *y, float *d_x, float *d_weight) {
    long size = transform_size(s), hop = size - s->kernel + 1, width = s->inputs, groups = (width + LANES - 1) / LANES;
    Complex *z = aligned_alloc(sizeof(Complex), (2 + 2 * groups) * size * sizeof(Complex));
    if (!z) return NO_MEMORY;
    Complex *gradient = z + size, *responses = gradient + size, *d_responses = responses + groups * size;
    Turn turns[size];
    FOR(k, size / 4) {
        Turn turn = {cos(6.283185307179586 * k / size), -sin(6.283185307179586 * k / size)};
        FOR(quadrant, 4) turns[k + quadrant * size / 4] = turn, turn = (Turn){turn.im, -turn.re};
    }
    memset(responses, 0, 2 * groups * size * sizeof(Complex));
    FOR(c, width) FOR(k, s->kernel) responses[c / LANES * size + k].re[c % LANES] = weight[c * s->kernel + k] / size;
    FOR(group, groups) transform(responses + group * size, size, turns);
    for (long k = 0; k < groups * size; k += 4) finish(responses + k, responses + k);
    FOR(b, s->batch) FOR(group, groups) {
        long c = group * LANES, lanes = MIN(LANES, width - c), window = b * s->length * width + c;
        Strip input = {x + window, s->length, width, lanes}, output = {y + b * s->steps * width + c, s->steps, width, lanes};
        Complex *response = responses + group * size, *d_response = d_responses + group * size;
        vec offset = {0};
        if (bias) memcpy(&offset, bias + c, 4 * lanes);
        for (long first = 0; first < s->steps; first += 2 * hop) {
            load_blocks(z, size, input, first - s->padding, hop, size), transform(z, size, turns);
            if (!d_weight) {
                for (long k = 0; k < size; k += 4) {
                    Complex own[4];
                    finish(z + k, own);
                    UNROLL FOR(i, 4) own[i] = times(own[i], conjugate(response[k + i]));
                    begin_back(own, z + k);
                }
                transform_back(z, size, turns), store_blocks(z, output, first, hop, hop, 0, offset);
                continue;
            }
            load_blocks(gradient, size, output, first, hop, hop), transform(gradient, size, turns);
            for (long k = 0; k < size; k += 4) {
                Complex own[4], back[4];
                finish(z + k, own), finish(gradient + k, back);
                UNROLL FOR(i, 4) d_response[k + i] = plus(d_response[k + i], times(own[i], conjugate(back[i])));
                UNROLL FOR(i, 4) back[i] = times(back[i], response[k + i]);
                begin_back(back, gradient + k);
            }
            if (!d_x) continue;
            long written = first ? first - s->padding + s->kernel - 1 : 0;
            transform_back(gradient, size, turns);
            store_blocks(gradient, (Strip){d_x + window, s->length, width, lanes}, first - s->padding, hop, size, written, offset);
        }
    }
    if (d_weight) for (long k = 0; k < groups * size; k += 4) begin_back(d_responses + k, d_responses + k);
    if (d_weight) FOR(group, groups) transform_back(d_responses + group * size, size, turns);
    if (d_weight) FOR(c, width) FOR(k, s->kernel) d_weight[c * s->kernel + k] = d_responses[c / LANES * size + k].re[c % LANES] / size;
    return free(z), DONE;
}
