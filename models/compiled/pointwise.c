/* Batch norm with its activation, pooling and dropout, on contiguous rows of channels. */

enum { IDENTITY, RELU, ELU };

#define RUN 64 /* rows that are summed in single precision */

/* `found` gets the mean and the inverse deviation. `count` is NULL outside training, and `weight` if there is no norm. */
int normalize(long rows, long width, long activation, double momentum, double eps, const float *x, const float *weight,
              const float *bias, float *running_mean, float *running_variance, int64_t *count, float *found, float *y) {
    float *mean = found, *inverse = found + width, part[width], scale[width], shift[width];
    double total[width];
    if (count) ++*count;
    for (int pass = 0; count && pass < 2; pass++) {
        FOR(c, width) total[c] = 0;
        for (long first = 0; first < rows; first += RUN) {
            memset(part, 0, 4 * width);
            FOR(row, MIN(RUN, rows - first)) {
                const float *in = x + (first + row) * width;
                if (pass) { SIMD FOR(c, width) part[c] += (in[c] - mean[c]) * (in[c] - mean[c]); }
                else { SIMD FOR(c, width) part[c] += in[c]; }
            }
            SIMD FOR(c, width) total[c] += part[c];
        }
        if (!pass) FOR(c, width) mean[c] = total[c] / rows;
    }
    FOR(c, width) {
        if (count) {
            running_mean[c] += momentum * (mean[c] - running_mean[c]);
            running_variance[c] += momentum * (total[c] / (rows - 1) - running_variance[c]);
        } else mean[c] = weight ? running_mean[c] : 0;
        inverse[c] = weight ? 1 / sqrtf((count ? total[c] / rows : running_variance[c]) + eps) : 1;
        scale[c] = weight ? weight[c] * inverse[c] : 1, shift[c] = weight ? bias[c] : 0;
    }
    for (long first = 0; first < rows; first += RUN) {
        long some = MIN(RUN, rows - first);
        float *out = y + first * width;
        FOR(row, some) { SIMD FOR(c, width) out[row * width + c] = (x[(first + row) * width + c] - mean[c]) * scale[c] + shift[c]; }
        if (activation == RELU) { SIMD FOR(i, some * width) out[i] = out[i] < 0 ? 0 : out[i]; }
        if (activation == ELU) { SIMD FOR(i, some * width) out[i] = out[i] > 0 ? out[i] : exponential(out[i]) - 1; }
    }
    return DONE;
}

int normalize_back(long rows, long width, long activation, long training, const float *x, const float *y, const float *weight,
                   const float *found, const float *d_y, float *d_x, float *d_weight, float *d_bias) {
    const float *mean = found, *inverse = found + width;
    float level[width], slope[width], scale[width];
    double levels[width], slopes[width];
    FOR(c, width) levels[c] = slopes[c] = 0;
    for (long first = 0; first < rows; first += RUN) {
        long some = MIN(RUN, rows - first);
        const float *in = x + first * width, *out = y + first * width, *d_out = d_y + first * width;
        float *d = d_x + first * width, leak = activation == ELU;
        if (activation == IDENTITY) memcpy(d, d_out, 4 * some * width);
        else { SIMD FOR(i, some * width) d[i] = d_out[i] * (out[i] > 0 ? 1 : leak * (out[i] + 1)); }
        FOR(c, width) level[c] = slope[c] = 0;
        FOR(row, some) {
            SIMD FOR(c, width) {
                level[c] += d[row * width + c];
                slope[c] += d[row * width + c] * (in[row * width + c] - mean[c]);
            }
        }
        SIMD FOR(c, width) levels[c] += level[c], slopes[c] += slope[c];
    }
    if (!weight) return DONE;
    FOR(c, width) {
        d_bias[c] = levels[c], d_weight[c] = slopes[c] * inverse[c], scale[c] = weight[c] * inverse[c];
        level[c] = training * d_bias[c] / rows, slope[c] = training * d_weight[c] * inverse[c] / rows;
    }
    FOR(row, rows) {
        float *d = d_x + row * width;
        SIMD FOR(c, width) d[c] = (d[c] - level[c] - (x[row * width + c] - mean[c]) * slope[c]) * scale[c];
    }
    return DONE;
}

/* Over each run of `size` steps, the channels before `means` give their mean, those before `powers` their mean
   square plus `floor`, and the rest their largest value. `logs`, unless NULL, gets the same with logs of the powers. */
int pool(long batch, long length, long width, long size, long means, long powers, double floor, const float *x, float *y,
         float *logs) {
    long steps = length / size;
    float share = 1.f / size, least = floor;
    int is_plain = means == width && width % LANES == 0;
    FOR(b, batch) FOR(t, steps) {
        const float *in = x + (b * length + t * size) * width;
        float *out = y + (b * steps + t) * width;
        if (is_plain) {
            FOR(v, width / LANES) {
                vec sum = {0};
                FOR(k, size) sum += ((vec *)(in + k * width))[v];
                ((vec *)out)[v] = sum * share;
            }
            continue;
        }
        SIMD FOR(c, width) out[c] = c < means ? 0 : c < powers ? least : in[c];
        FOR(k, size) {
            SIMD FOR(c, width) {
                float value = in[k * width + c], peak = value > out[c] || value != value ? value : out[c];
                out[c] = c < powers ? out[c] + share * value * (c < means ? 1 : value) : peak;
            }
        }
        if (logs) { SIMD FOR(c, width) logs[out - y + c] = c >= means && c < powers ? logarithm(out[c]) : out[c]; }
    }
    return DONE;
}

/* `d_y` is for the logs, where there are powers. */
int pool_back(long batch, long length, long width, long size, long means, long powers, const float *x, const float *y,
              const float *d_y, float *d_x) {
    long steps = length / size;
    float share = 1.f / size, left[width];
    FOR(b, batch) {
        FOR(t, steps) {
            const float *in = x + (b * length + t * size) * width, *out = y + (b * steps + t) * width;
            float *d = d_x + (in - x);
            if (means == width && width % LANES == 0) {
                FOR(k, size) FOR(v, width / LANES) ((vec *)(d + k * width))[v] = ((vec *)(d_y + (out - y)))[v] * share;
                continue;
            }
            SIMD FOR(c, width) left[c] = d_y[out - y + c] / (c >= means && c < powers ? out[c] : 1);
            FOR(k, size) {
                SIMD FOR(c, width) {
                    float value = in[k * width + c], of_peak = value == out[c] ? left[c] : 0;
                    d[k * width + c] = c < powers ? share * left[c] * (c < means ? 1 : 2 * value) : of_peak;
                    left[c] -= c < powers ? 0 : of_peak; /* of equal peaks, the first takes all */
                }
            }
        }
        memset(d_x + (b * length + steps * size) * width, 0, 4 * (length - steps * size) * width);
    }
    return DONE;
}

/* Each value is divided by `keep`, or multiplied by 0 if its random bits are below the limit. */
int drop(long count, long limit, double keep, const int16_t *bits, const float *x, float *y) {
    float scale = 1 / (float)keep;
    int least = limit;
    SIMD FOR(i, count) y[i] = x[i] * (bits[i] >= least ? scale : 0);
    return DONE;
}
