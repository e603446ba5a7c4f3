/* Batch norm, its activation and a mean over time, on contiguous rows of channels.

   The backward pass works the activation out again, so only the means over time need be kept. The rows
   are taken in runs, as flat arrays. What belongs to a channel is repeated to the length of a run. */

enum { IDENTITY, RELU, ELU };

typedef struct { long batch, length, width, pool, activation; } Norm;

#define RUN 512    /* values, if whole rows and pools allow */
#define FLUSH 64   /* runs that are summed in single precision */
#define SAMPLED 32 /* rows, about whose mean the squares are taken */
#define NORMALIZED(i) ((in[i] - mean[i]) * scale[i] + shift[i])

INLINE float relu(float x) { return x < 0 ? 0 : x; }
INLINE float elu(float x) { return x > 0 ? x : decay(x) - 1; }
INLINE float elu_slope(float x) { return decay(0.5f * (x - fabsf(x))); } /* with a branch here, GCC does not vectorise */

static long run_rows(const Norm *s) { return MIN((RUN - 1) / (s->width * s->pool) + 1, s->length / s->pool + 1) * s->pool; }

static void repeat(float *run, const Norm *s) {
    for (long done = s->width, all = run_rows(s) * s->width; done < all; done *= 2) memcpy(run + done, run, 4 * MIN(done, all - done));
}

/* Add each channel's sums to its total, and start them anew. */
static void flush(float *sums, double *totals, const Norm *s) {
    FOR(row, run_rows(s)) { SIMD FOR(c, s->width) totals[c] += sums[row * s->width + c]; }
    memset(sums, 0, 4 * run_rows(s) * s->width);
}

/* Into `found`, each channel's mean and then its variance. `room` holds three runs. */
static void moments(const Norm *s, const float *x, float *room, float *found) {
    long width = s->width, rows = s->batch * s->length, run = run_rows(s) * width, sampled = MIN(SAMPLED, rows);
    float *centre = room, *sums = room + run, *squares = sums + run;
    double total[width], total_squares[width];
    memset(room, 0, 4 * 3 * run), memset(total, 0, 8 * width), memset(total_squares, 0, 8 * width);
    FOR(i, sampled) { SIMD FOR(c, width) centre[c] += x[i * rows / sampled * width + c] / sampled; }
    repeat(centre, s);
    for (long first = 0, runs = 1; first < rows * width; first += run, runs++) {
        long some = MIN(run, rows * width - first);
        SIMD FOR(i, some) {
            float value = x[first + i] - centre[i];
            sums[i] += value, squares[i] += value * value;
        }
        if (runs % FLUSH == 0 || first + run >= rows * width) flush(sums, total, s), flush(squares, total_squares, s);
    }
    FOR(c, width) {
        double off = total[c] / rows, variance = total_squares[c] / rows - off * off;
        found[c] = centre[c] + off, found[width + c] = variance < 0 ? 0 : variance;
    }
}

/* Three runs: the mean, and the factor and the offset that follow it. */
static void spread(const Norm *s, const float *weight, const float *bias, const float *found, float *room) {
    long width = s->width, run = run_rows(s) * width;
    FOR(c, width) {
        room[c] = weight ? found[c] : 0;
        room[run + c] = weight ? weight[c] * found[width + c] : 1, room[2 * run + c] = weight ? bias[c] : 0;
    }
    FOR(each, 3) repeat(room + each * run, s);
}

/* `found` gets the mean and the inverse deviation. `count` is NULL outside training, and `weight` if there is no norm. */
int normalize(const Norm *s, double momentum, double eps, const float *x, const float *weight, const float *bias,
              float *running_mean, float *running_variance, int64_t *count, float *found, float *y) {
    long width = s->width, rows = s->batch * s->length, steps = s->length / s->pool, run = run_rows(s) * width;
    float *mean = floats(4 * run), *scale = mean + run, *shift = scale + run, *active = shift + run, share = 1.f / s->pool;
    long pool = s->pool, vectors = width / LANES;
    if (!mean) return NO_MEMORY;
    if (count) ++*count, moments(s, x, mean, found);
    if (weight) FOR(c, width) {
        if (count) {
            running_mean[c] += momentum * (found[c] - running_mean[c]);
            running_variance[c] += momentum * (found[width + c] * (double)rows / (rows - 1) - running_variance[c]);
        } else found[c] = running_mean[c], found[width + c] = running_variance[c];
        found[width + c] = 1 / sqrtf(found[width + c] + eps);
    }
    spread(s, weight, bias, found, mean);
    FOR(b, s->batch) for (long first = 0, all = steps * s->pool * width; first < all; first += run) {
        long some = MIN(run, all - first);
        const float *in = x + b * s->length * width + first;
        float *out = y + b * steps * width + first / s->pool, *to = s->pool > 1 ? active : out;
        if (s->activation == IDENTITY) { SIMD FOR(i, some) to[i] = NORMALIZED(i); }
        if (s->activation == RELU) { SIMD FOR(i, some) to[i] = relu(NORMALIZED(i)); }
        if (s->activation == ELU) { SIMD FOR(i, some) to[i] = elu(NORMALIZED(i)); }
        if (pool > 1) for (long done = 0; done < some; done += pool * width, out += width) {
            FOR(v, vectors) {
                vec sum = {0};
                FOR(k, pool) sum += ((vec *)(active + done + k * width))[v];
                ((vec *)out)[v] = sum * share;
            }
            for (long c = vectors * LANES; c < width; c++) {
                out[c] = 0;
                FOR(k, pool) out[c] += active[done + k * width + c] * share;
            }
        }
    }
    return free(mean), DONE;
}

/* Into `d`, the gradient before the activation, for `some` values from `first` of window `b`. */
static void activation_back(const Norm *s, long b, long first, long some, const float *in, const float *d_y, const float *mean, float *d) {
    long width = s->width, steps = s->length / s->pool, run = run_rows(s) * width;
    const float *scale = mean + run, *shift = scale + run, *d_out = d_y + b * steps * width + first / s->pool;
    if (s->pool > 1) {
        long pooled = MIN(some, steps * s->pool * width - first), done = 0, pool = s->pool, vectors = width / LANES;
        float share = 1.f / pool;
        for (; done < pooled; done += pool * width, d_out += width) {
            FOR(v, vectors) {
                vec each = ((vec *)d_out)[v] * share;
                FOR(k, pool) ((vec *)(d + done + k * width))[v] = each;
            }
            for (long c = vectors * LANES; c < width; c++) FOR(k, pool) d[done + k * width + c] = d_out[c] * share;
        }
        memset(d + done, 0, 4 * (some - done));
        d_out = d;
    }
    if (s->activation == IDENTITY) memmove(d, d_out, 4 * some);
    if (s->activation == RELU) { SIMD FOR(i, some) d[i] = d_out[i] * (NORMALIZED(i) > 0 ? 1.f : 0.f); }
    if (s->activation == ELU) { SIMD FOR(i, some) d[i] = d_out[i] * elu_slope(NORMALIZED(i)); }
}

int normalize_back(const Norm *s, long training, const float *x, const float *weight, const float *bias, const float *found,
                   const float *d_y, float *d_x, float *d_weight, float *d_bias) {
    long width = s->width, rows = s->batch * s->length, run = run_rows(s) * width, window = s->length * width, runs = 0;
    float *mean = floats(5 * run), *scale = mean + run, *level = mean + 3 * run, *slope = level + run;
    if (!mean) return NO_MEMORY;
    double levels[width], slopes[width];
    memset(level, 0, 4 * 2 * run), memset(levels, 0, 8 * width), memset(slopes, 0, 8 * width);
    spread(s, weight, bias, found, mean);
    FOR(b, s->batch) for (long first = 0; first < window; first += run) {
        long some = MIN(run, window - first);
        const float *in = x + b * window + first;
        float *d = d_x + b * window + first;
        activation_back(s, b, first, some, in, d_y, mean, d);
        if (weight) { SIMD FOR(i, some) level[i] += d[i], slope[i] += d[i] * (in[i] - mean[i]); }
        if (weight && ++runs % FLUSH == 0) flush(level, levels, s), flush(slope, slopes, s);
    }
    if (!weight) return free(mean), DONE;
    flush(level, levels, s), flush(slope, slopes, s);
    FOR(c, width) {
        d_bias[c] = levels[c], d_weight[c] = slopes[c] * found[width + c];
        level[c] = training * d_bias[c] / rows, slope[c] = training * d_weight[c] * found[width + c] / rows;
    }
    repeat(level, s), repeat(slope, s);
    for (long first = (rows * width - 1) / run * run; first >= 0; first -= run) { /* the end is still in the cache */
        long some = MIN(run, rows * width - first);
        SIMD FOR(i, some) d_x[first + i] = (d_x[first + i] - level[i] - (x[first + i] - mean[i]) * slope[i]) * scale[i];
    }
    return free(mean), DONE;
}
