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

/* The mean patch of a convolution with `size / 2` zeros at each end, and the patches' mean outer product.
   A step down a diagonal of that matrix loses one product at the start of a row and gains one at its end. */
int patch_moments(long rows, long length, long size, const float *x, float *means, float *products) {
    long steps = length + 1 - size % 2, reach = (size + 4 * LANES - 1) / (4 * LANES) * (4 * LANES), room = steps + reach + 4;
    float *line = calloc(room + 2 * (rows + size) * size, 4), *edges = line + room, *squares = edges + 2 * rows * size;
    double *sums = calloc(room + reach, 8), *lagged = sums + room, count = (double)rows * steps;
    if (!line || !sums) return free(line), free(sums), NO_MEMORY;
    FOR(row, rows) {
        memcpy(line + size / 2, x + row * length, 4 * length);
        memcpy(edges + row * size, line, 4 * size);
        memcpy(edges + (rows + row) * size, line + steps, 4 * size);
        SIMD FOR(t, room) sums[t] += line[t];
        for (long lag = 0; lag < size; lag += 4 * LANES) {
            vec found[2][4] = {0};
            long whole = steps - steps % (4 * LANES);
            /* Samples that lie a vector apart share most of their loads, which are dear because they are unaligned.
               Without `volatile` the compiler would repeat them. */
            for (long block = 0; block < whole; block += 4 * LANES) for (long t = block; t < block + LANES; t++) {
                float value[4];
                UNROLL FOR(u, 4) value[u] = line[t + u * LANES];
                UNROLL FOR(v, 7) {
                    vec later = ((volatile vec *)(line + t + lag))[v];
                    UNROLL FOR(u, 4) if (v - u >= 0 && v - u < 4) found[u % 2][v - u] += value[u] * later;
                }
            }
            for (long t = whole; t < steps; t++) UNROLL FOR(v, 4) found[0][v] += line[t] * ((vec *)(line + t + lag))[v];
            UNROLL FOR(v, 4) {
                vec both = found[0][v] + found[1][v];
                SIMD FOR(lane, LANES) lagged[lag + v * LANES + lane] += both[lane];
            }
        }
    }
    FOR(end, 2) {
        Matrix edge = dense(edges + end * rows * size, rows, size);
        multiply(transposed(edge), edge, dense(squares + end * size * size, size, size), 0);
    }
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
    return free(line), free(sums), DONE;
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
