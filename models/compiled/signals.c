/* What networks need of their raw input, which lies as (batch, channels, time) and takes no gradient. */

/* To (batch, time, the channels and then their slopes). */
int add_slopes(long batch, long channels, long length, const float *x, float *y) {
    FOR(b, batch) FOR(t, length) {
        const float *in = x + b * channels * length + t;
        float *out = y + (b * length + t) * 2 * channels;
        FOR(c, channels) out[c] = in[c * length], out[channels + c] = in[c * length] - in[c * length - (t > 0)];
    }
    return DONE;
}

#define STEPS 12 /* that are mixed at once */

/* Mixtures of the channels, as (batch, time, mixed). */
int mix(long batch, long channels, long length, long mixed, const float *x, const float *mixing, float *y) {
    long groups = (mixed + LANES - 1) / LANES;
    vec *columns = calloc(groups * channels, sizeof(vec));
    if (!columns) return NO_MEMORY;
    FOR(m, mixed) FOR(c, channels) columns[m / LANES * channels + c][m % LANES] = mixing[m * channels + c];
    FOR(b, batch) FOR(group, groups) for (long t = 0; t < length; t += STEPS) {
        long lanes = MIN(LANES, mixed - group * LANES), some = MIN(STEPS, length), first = MIN(t, length - some);
        const float *in = x + b * channels * length + first;
        float *out = y + (b * length + first) * mixed + group * LANES;
        vec sums[STEPS] = {0}, spare[STEPS];
        if (some == STEPS) FOR(c, channels) {
            vec column = columns[group * channels + c];
            _Pragma("GCC unroll 12") FOR(i, STEPS) sums[i] += in[c * length + i] * column;
        }
        if (some == STEPS && lanes == LANES) {
            _Pragma("GCC unroll 12") FOR(i, STEPS) *(vec *)(out + i * mixed) = sums[i];
            continue;
        }
        _Pragma("GCC unroll 12") FOR(i, STEPS) spare[i] = sums[i];
        if (some < STEPS) FOR(c, channels) FOR(i, some) spare[i] += in[c * length + i] * columns[group * channels + c];
        copy_lanes(out, mixed, (float *)spare, LANES, some, lanes);
    }
    return free(columns), DONE;
}

#define CHANNELS 7 /* whose gradients are summed at once */

int mix_back(long batch, long channels, long length, long mixed, const float *x, const float *d_y, float *d_mixing) {
    vec *line = (vec *)floats(length * LANES);
    if (!line) return NO_MEMORY;
    memset(d_mixing, 0, 4 * mixed * channels), memset(line, 0, length * sizeof(vec));
    FOR(b, batch) for (long m = 0; m < mixed; m += LANES) {
        long lanes = MIN(LANES, mixed - m);
        const vec *d = mixed == LANES ? (const vec *)d_y + b * length : line;
        if (d == line) copy_lanes((float *)line, LANES, d_y + b * length * mixed + m, mixed, length, lanes);
        for (long first = 0; first < channels; first += CHANNELS) {
            const float *rows[CHANNELS];
            vec sums[CHANNELS] = {0}, others[CHANNELS] = {0}; /* so that no sum waits for the one before */
            UNROLL FOR(i, CHANNELS) rows[i] = x + (b * channels + MIN(first + i, channels - 1)) * length;
            long t = 0;
            for (; t + 4 <= length; t += 4) UNROLL FOR(u, 4) UNROLL FOR(i, CHANNELS) (u % 2 ? others : sums)[i] += rows[i][t + u] * d[t + u];
            for (; t < length; t++) UNROLL FOR(i, CHANNELS) sums[i] += rows[i][t] * d[t];
            UNROLL FOR(i, CHANNELS) if (first + i < channels) {
                vec both = sums[i] + others[i];
                FOR(lane, lanes) d_mixing[(m + lane) * channels + first + i] += both[lane];
            }
        }
    }
    return free(line), DONE;
}

#define ROWS_AT_ONCE 6
#define ACROSS (PANEL + 1) /* vectors of a tile of lags */

/* pairs[i][j] = the sum of line[t + i] line[t + j], over every t that begins a vector in some rows. */
static void lag_products(const float *lines, long rows, long room, long blocks, long reach, float *pairs) {
    for (long j = 0; j < reach; j += ACROSS * LANES) for (long first = 0; first < LANES; first += 4) {
        vec sums[4][ACROSS] = {0};
        FOR(row, rows) for (const float *at = lines + row * room, *end = at + blocks * LANES; at < end; at += LANES) {
            UNROLL FOR(i, 4) UNROLL FOR(v, ACROSS) sums[i][v] += at[first + i] * ((const vec *)(at + j))[v];
        }
        UNROLL FOR(i, 4) UNROLL FOR(v, ACROSS) ((vec *)(pairs + (first + i) * reach + j))[v] = sums[i][v];
    }
}

/* The mean patch of a convolution with `size / 2` zeros at each end, and the patches' mean outer product.
   A step down a diagonal of that matrix loses one product at the start of a row and gains one at its end.
   Its first row is a sum along the diagonals of `lag_products`, whose loads are all aligned. */
int patch_moments(long rows, long length, long size, const float *x, float *means, float *products) {
    long steps = length + 1 - size % 2, before = size / 2, reach = ((size + LANES - 2) / (ACROSS * LANES) + 1) * ACROSS * LANES;
    long blocks = (length + LANES - 1) / LANES, room = blocks * LANES + reach;
    long all = (ROWS_AT_ONCE + 1) * room + LANES * reach + 2 * (rows + size) * size;
    float *lines = floats(all);
    double *sums = calloc(steps + 3 * size, 8), *lagged = sums + steps + 2 * size, count = (double)rows * steps;
    if (!lines || !sums) return free(lines), free(sums), NO_MEMORY;
    memset(lines, 0, 4 * all);
    float *summed = lines + ROWS_AT_ONCE * room, *pairs = summed + room, *edges = pairs + LANES * reach, *squares = edges + 2 * rows * size;
    long leading = MIN(size - before, length), trailing = length + before - steps; /* samples in an edge's patch */
    for (long first = 0; first < rows; first += ROWS_AT_ONCE) {
        long some = MIN(ROWS_AT_ONCE, rows - first);
        memset(summed, 0, 4 * length);
        FOR(i, some) {
            const float *row = x + (first + i) * length;
            SIMD FOR(t, length) summed[t] += lines[i * room + t] = row[t];
            memcpy(edges + (first + i) * size + before, row, 4 * leading);
            long kept = MIN(trailing, length);
            if (kept > 0) memcpy(edges + (rows + first + i) * size + trailing - kept, row + length - kept, 4 * kept);
        }
        SIMD FOR(t, length) sums[before + t] += summed[t];
        lag_products(lines, some, room, blocks, reach, pairs);
        FOR(i, LANES) { SIMD FOR(lag, size) lagged[lag] += pairs[i * reach + i + lag]; }
    }
    FOR(end, 2) {
        long start = end ? 0 : before, used = end ? trailing : leading;
        Matrix edge = {edges + end * rows * size + start, plain(rows, size), plain(used, 1)};
        Matrix square = {squares + end * size * size + start * (size + 1), plain(used, size), plain(used, 1)};
        if (used > 0) multiply(transposed(edge), edge, square, 0);
    }
    /* The first row of the matrix lacks the products that begin in the trailing edge. */
    FOR(lag, size) FOR(i, size - lag) lagged[lag] -= squares[size * size + i * size + i + lag];
    double total = 0;
    FOR(t, steps) total += sums[t];
    FOR(lag, size) {
        means[lag] = total / count, total += sums[steps + lag] - sums[lag];
        FOR(i, size - lag) {
            long at = i * size + i + lag;
            products[at] = products[(i + lag) * size + i] = lagged[lag] / count;
            lagged[lag] += squares[size * size + at] - squares[at];
        }
    }
    return free(lines), free(sums), DONE;
}

static float dot(const float *a, const float *b, long count) {
    float sum = 0;
    _Pragma("omp simd reduction(+ : sum)") FOR(i, count) sum += a[i] * b[i];
    return sum;
}

static float sum_of(const float *a, long count) {
    float sum = 0;
    FOR(i, count) sum += a[i];
    return sum;
}

/* The mixtures, and each one's kernel and shift, that do the work of filters, their batch norm and then mixtures.
   `count` is of the values that a filter gives, and 0 outside training. `found` gets, for each filter, its product
   with the patches' covariance, then its mean and its inverse deviation. */
int fold(long filters, long depth, long channels, long size, long count, const float *temporal, const float *gain,
         const float *bias, const float *spatial, const float *means, float *found, float *mixing, double momentum, double eps,
         float *products, float *running_mean, float *running_variance, float *kernels, float *shift) {
    if (count) FOR(i, size) { SIMD FOR(j, size) products[i * size + j] -= means[i] * means[j]; }
    FOR(f, filters) {
        const float *taps = temporal + f * size;
        float *own = found + f * (size + 2), mean = running_mean[f], variance = running_variance[f];
        if (count) {
            FOR(i, size) own[i] = dot(products + i * size, taps, size);
            mean = dot(means, taps, size), variance = dot(own, taps, size);
            if (variance < 0) variance = 0, memset(own, 0, 4 * size);
            running_mean[f] += momentum * (mean - running_mean[f]);
            running_variance[f] += momentum * (variance * (double)count / (count - (count > 1)) - running_variance[f]);
        }
        own[size] = mean, own[size + 1] = 1 / sqrtf(variance + eps);
        float scale = gain[f] * own[size + 1];
        for (long m = f * depth; m < (f + 1) * depth; m++) {
            const float *row = spatial + m * channels;
            float norm = sqrtf(dot(row, row, channels));
            FOR(c, channels) mixing[m * channels + c] = row[c] / (norm < 1 ? 1 : norm);
            FOR(k, size) kernels[m * size + k] = taps[k] * scale;
            shift[m] = (bias[f] - mean * scale) * sum_of(mixing + m * channels, channels);
        }
    }
    return DONE;
}

int fold_back(long filters, long depth, long channels, long size, long count, const float *temporal, const float *gain,
              const float *bias, const float *spatial, const float *means, const float *found, const float *mixing,
              const float *d_mixing, const float *d_kernels, const float *d_shift, float *d_temporal, float *d_gain,
              float *d_bias, float *d_spatial) {
    FOR(f, filters) {
        const float *own = found + f * (size + 2), mean = own[size], inverse = own[size + 1], scale = gain[f] * inverse;
        float *d_taps = d_temporal + f * size, d_offset = 0;
        memset(d_taps, 0, 4 * size);
        for (long m = f * depth; m < (f + 1) * depth; m++) {
            const float *row = spatial + m * channels, *mixture = mixing + m * channels;
            float *d_row = d_spatial + m * channels, norm = sqrtf(dot(row, row, channels));
            FOR(c, channels) d_row[c] = d_mixing[m * channels + c] + d_shift[m] * (bias[f] - mean * scale);
            float along = dot(d_row, mixture, channels);
            if (norm >= 1) FOR(c, channels) d_row[c] = (d_row[c] - along * mixture[c]) / norm;
            FOR(k, size) d_taps[k] += d_kernels[m * size + k];
            d_offset += d_shift[m] * sum_of(mixture, channels);
        }
        d_bias[f] = d_offset, d_gain[f] = (dot(d_taps, temporal + f * size, size) - d_offset * mean) * inverse;
        FOR(k, size) d_taps[k] = scale * (d_taps[k] - (count ? d_offset * means[k] + d_gain[f] * inverse * own[k] : 0));
    }
    return DONE;
}
