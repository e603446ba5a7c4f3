/* Pooling and dropout, on contiguous rows of channels. */

/* Over each run of `size` steps, the channels before `powers` give their mean square plus `floor`, and the rest
   their largest value. `logs` gets the same with logs of the powers. */
int pool(long batch, long length, long width, long size, long powers, double floor, const float *x, float *y, float *logs) {
    long steps = length / size;
    float share = 1.f / size, least = floor;
    FOR(b, batch) FOR(t, steps) {
        const float *in = x + (b * length + t * size) * width;
        float *out = y + (b * steps + t) * width;
        SIMD FOR(c, width) out[c] = c < powers ? least : in[c];
        FOR(k, size) {
            SIMD FOR(c, width) {
                float value = in[k * width + c], peak = value > out[c] || value != value ? value : out[c];
                out[c] = c < powers ? out[c] + share * value * value : peak;
            }
        }
        SIMD FOR(c, width) logs[out - y + c] = c < powers ? logarithm(out[c]) : out[c];
    }
    return DONE;
}

/* `d_y` is for the logs. */
int pool_back(long batch, long length, long width, long size, long powers, const float *x, const float *y, const float *d_y,
              float *d_x) {
    long steps = length / size;
    float share = 1.f / size, left[width];
    FOR(b, batch) {
        FOR(t, steps) {
            const float *in = x + (b * length + t * size) * width, *out = y + (b * steps + t) * width;
            float *d = d_x + (in - x);
            SIMD FOR(c, width) left[c] = d_y[out - y + c] / (c < powers ? out[c] : 1);
            FOR(k, size) {
                SIMD FOR(c, width) {
                    float value = in[k * width + c], of_peak = value == out[c] ? left[c] : 0;
                    d[k * width + c] = c < powers ? share * left[c] * 2 * value : of_peak;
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
