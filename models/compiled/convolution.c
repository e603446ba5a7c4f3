/* Convolutions along time. Sequences are (batch, time, channels), and weights lie as torch has them. */

static long padded_length(const Convolution *s) {
    long read = (s->steps - 1) * s->stride + s->kernel;
    return read > s->padding + s->length ? read : s->padding + s->length;
}

static Matrix patches(const Convolution *s, float *padded) {
    Axis rows = {s->batch * s->steps, s->steps, s->stride * s->inputs, padded_length(s) * s->inputs};
    return (Matrix){padded, rows, plain(s->kernel * s->inputs, 1)};
}

/* The patches of x. Unless they are its own rows, they lie in new memory, which may be NULL. */
static Matrix patches_of(const Convolution *s, float *x) {
    if (s->kernel == 1) {
        Axis rows = {s->batch * s->steps, s->steps, s->stride * s->time_step, s->window_step};
        return (Matrix){x, rows, plain(s->inputs, s->channel_step)};
    }
    float *padded = calloc(s->batch * padded_length(s) * s->inputs, 4);
    if (padded) FOR(b, s->batch) {
        float *to = padded + (b * padded_length(s) + s->padding) * s->inputs, *from = x + b * s->window_step;
        if (s->channel_step == 1 && s->time_step == s->inputs) memcpy(to, from, 4 * s->length * s->inputs);
        else FOR(c, s->inputs) FOR(t, s->length) to[t * s->inputs + c] = from[t * s->time_step + c * s->channel_step];
    }
    return patches(s, padded);
}

static Matrix filters(const Convolution *s, float *weight) {
    long size = s->kernel * s->inputs;
    return (Matrix){weight, {size, s->inputs, s->kernel, 1}, plain(s->outputs, size)};
}

int convolve(const Convolution *s, float *x, float *weight, float *bias, float *y) {
    long rows = s->batch * s->steps;
    Matrix input = patches_of(s, x);
    if (!input.at) return NO_MEMORY;
    if (bias) FOR(row, rows) memcpy(y + row * s->outputs, bias, 4 * s->outputs);
    multiply(input, filters(s, weight), dense(y, rows, s->outputs), bias != NULL);
    if (input.at != x) free(input.at);
    return DONE;
}

#define SUMMED 32 /* rows that are added up in single precision */

static void sum_rows(const float *x, long rows, long width, long step, float *sums) {
    double totals[width];
    memset(totals, 0, 8 * width);
    for (long first = 0; first < rows; first += SUMMED) {
        long some = MIN(SUMMED, rows - first);
        FOR(v, width / LANES) {
            vec sum = {0};
            FOR(row, some) sum += ((vec *)(x + (first + row) * step))[v];
            ((vec *)sums)[v] = sum;
        }
        for (long c = width - width % LANES; c < width; c++) {
            sums[c] = 0;
            FOR(row, some) sums[c] += x[(first + row) * step + c];
        }
        SIMD FOR(c, width) totals[c] += sums[c];
    }
    FOR(c, width) sums[c] = totals[c];
}

int convolve_back(const Convolution *s, float *x, float *weight, float *d_y, float *d_x, float *d_weight, float *d_bias) {
    long rows = s->batch * s->steps, window = s->length * s->inputs, wide = padded_length(s) * s->inputs;
    Matrix input = patches_of(s, x), gradient = dense(d_y, rows, s->outputs);
    if (!input.at) return NO_MEMORY;
    multiply(transposed(input), gradient, filters(s, d_weight), 0);
    if (d_bias) sum_rows(d_y, rows, s->outputs, s->outputs, d_bias);
    if (d_x) {
        float *padded = input.at == x ? d_x : input.at;
        int overlap = s->kernel > 1 || s->stride > 1;
        if (overlap) memset(padded, 0, 4 * s->batch * wide);
        multiply(gradient, transposed(filters(s, weight)), patches(s, padded), overlap);
        if (padded != d_x) FOR(b, s->batch) memcpy(d_x + b * window, padded + b * wide + s->padding * s->inputs, 4 * window);
    }
    if (input.at != x) free(input.at);
    return DONE;
}

/* Each channel with a filter of its own. A vector holds neighbouring channels, and x is contiguous. */

#define TILE 8

/* out[i] += the sum over j of a[i a_i + j a_j] b[j b_j]. It runs on to a whole number of tiles. */
static void correlate(vec *out, long count, const vec *a, long a_i, long a_j, const vec *b, long b_j, long terms) {
    for (long first = 0; first < count; first += TILE) {
        vec sums[TILE] = {0};
        FOR(j, terms) {
            const vec *at = a + first * a_i + j * a_j;
            UNROLL FOR(i, TILE) sums[i] += at[i * a_i] * b[j * b_j];
        }
        UNROLL FOR(i, TILE) out[first + i] += sums[i];
    }
}

static void copy_lanes(float *to, long to_step, const float *from, long from_step, long count, long lanes) {
    if (lanes == LANES) FOR(t, count) *(vec *)(to + t * to_step) = *(const vec *)(from + t * from_step);
    else if (lanes == LANES / 2) FOR(t, count) memcpy(to + t * to_step, from + t * from_step, 2 * LANES);
    else FOR(t, count) memcpy(to + t * to_step, from + t * from_step, 4 * lanes);
}

/* Forwards if d_weight is NULL, into y. Otherwise y is the gradient. */
static int filter(const Convolution *s, float *x, float *weight, float *bias, float *y, float *d_x, float *d_weight) {
    if (transform_size(s)) return filter_by_transform(s, x, weight, bias, y, d_x, d_weight);
    long width = s->inputs, room = padded_length(s) + s->kernel + TILE * (s->stride + 1), taps = s->kernel + TILE;
    long groups = (width + LANES - 1) / LANES, bytes = (3 * room + 2 * groups * taps) * sizeof(vec);
    vec *line = aligned_alloc(sizeof(vec), bytes);
    if (!line) return NO_MEMORY;
    memset(line, 0, bytes);
    vec *result = line + room, *gradient = result + room + s->kernel, *all = line + 3 * room, *d_all = all + groups * taps;
    FOR(c, width) FOR(k, s->kernel) all[c / LANES * taps + k][c % LANES] = weight[c * s->kernel + k];
    FOR(b, s->batch) FOR(group, groups) { /* in this order, so that a window stays in the cache */
        long c = group * LANES, lanes = MIN(LANES, width - c);
        float *own = y + b * s->steps * width + c;
        vec *weights = all + group * taps, offset = {0};
        copy_lanes((float *)(line + s->padding), LANES, x + b * s->length * width + c, width, s->length, lanes);
        if (!d_weight) {
            if (bias) memcpy(&offset, bias + c, 4 * lanes);
            FOR(t, s->steps + TILE) result[t] = offset;
            correlate(result, s->steps, line, s->stride, 1, weights, 1, s->kernel);
            copy_lanes(own, width, (float *)result, LANES, s->steps, lanes);
            continue;
        }
        copy_lanes((float *)gradient, LANES, own, width, s->steps, lanes);
        correlate(d_all + group * taps, s->kernel, line, 1, s->stride, gradient, 1, s->steps);
        if (d_x) FOR(t, MIN(s->stride, s->length)) { /* every stride-th sample meets the same taps */
            long count = (s->length - t - 1) / s->stride + 1, phase = (t + s->padding) % s->stride;
            long terms = (s->kernel - phase + s->stride - 1) / s->stride;
            memset(result, 0, (count + TILE) * sizeof(vec));
            correlate(result, count, gradient + (t + s->padding) / s->stride, 1, -1, weights + phase, s->stride, terms);
            copy_lanes(d_x + (b * s->length + t) * width + c, s->stride * width, (float *)result, LANES, count, lanes);
        }
    }
    if (d_weight) FOR(c, width) FOR(k, s->kernel) d_weight[c * s->kernel + k] = d_all[c / LANES * taps + k][c % LANES];
    free(line);
    return DONE;
}

int filter_each(const Convolution *s, float *x, float *weight, float *bias, float *y) {
    return filter(s, x, weight, bias, y, NULL, NULL);
}

int filter_each_back(const Convolution *s, float *x, float *weight, float *d_y, float *d_x, float *d_weight, float *d_bias) {
    if (d_bias) sum_rows(d_y, s->batch * s->steps, s->outputs, s->outputs, d_bias);
    return filter(s, x, weight, NULL, d_y, d_x, d_weight);
}
