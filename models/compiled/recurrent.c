/* One layer of a GRU. gru.py gives the equations. x is (batch, time, inputs); all else has time first.
   A step's `gates` are [r, z, n, hn], and their gradients [n, r, z, hn], so that the first three belong to the
   input's product and the last three to the state's. */

typedef struct { long batch, steps, inputs, hidden, window_step, time_step; } Recurrence;

INLINE float sigmoid(float x) { return 1 / (1 + exponential(-x)); }

#define CHUNK 128 /* rows of gradients, of several steps, that are used together while they are in the cache */
#define GAP 16    /* values between two such rows, so that a column does not fall into a few sets of the cache */

/* One step's inputs, side by side. */
static Matrix gathered(const Recurrence *s, const float *x, long t, float *to) {
    FOR(b, s->batch) memcpy(to + b * s->inputs, x + b * s->window_step + t * s->time_step, 4 * s->inputs);
    return dense(to, s->batch, s->inputs);
}

/* `states` has a first row of zeros. Unless `keep`, `gates` holds one step. */
int recur(const Recurrence *s, long keep, float *x, float *w_ih, float *w_hh, float *b_ih, float *b_hh, float *gates, float *states) {
    long batch = s->batch, h = s->hidden, of_ih = panelled_size(s->inputs, 3 * h), of_hh = panelled_size(h, 3 * h);
    float *room = floats(of_ih + of_hh + batch * (3 * h + s->inputs));
    if (!room) return NO_MEMORY;
    float *from_state = room + of_ih + of_hh, *input = from_state + batch * 3 * h;
    Matrix by_input = panelled(transposed(dense(w_ih, 3 * h, s->inputs)), room);
    Matrix by_state = panelled(transposed(dense(w_hh, 3 * h, h)), room + of_ih);
    FOR(t, s->steps) {
        float *now = gates + keep * t * batch * 4 * h, *before = states + t * batch * h;
        multiply(gathered(s, x, t, input), by_input, (Matrix){now, plain(batch, 4 * h), plain(3 * h, 1)}, 0);
        multiply(dense(before, batch, h), by_state, dense(from_state, batch, 3 * h), 0);
        FOR(b, batch) {
            float *g = now + b * 4 * h, *f = from_state + b * 3 * h, *old = before + b * h, *new = old + batch * h;
            SIMD FOR(i, 2 * h) g[i] = sigmoid(g[i] + b_ih[i] + f[i] + b_hh[i]);
            SIMD FOR(i, h) {
                float hn = f[2 * h + i] + b_hh[2 * h + i];
                float n = 2 * sigmoid(2 * (g[2 * h + i] + b_ih[2 * h + i] + g[i] * hn)) - 1;
                g[2 * h + i] = n, g[3 * h + i] = hn, new[i] = n + g[h + i] * (old[i] - n);
            }
        }
    }
    return free(room), DONE;
}

/* The largest magnitude. A NaN counts as infinite. */
static float largest(const float *x, long count) {
    float top = 0;
    _Pragma("omp simd reduction(max: top)") FOR(i, count) {
        float size = x[i] == x[i] ? fabsf(x[i]) : INFINITY;
        top = size > top ? size : top;
    }
    return top;
}

/* `d_states` is that of the last step, or with `of_all` that of each. The pass ends where the gradient, and all that
   is still to come in, is below the share `faded` of the largest of `d_states`. w_ih, its gradient and the biases'
   have the order [n, r, z]. */
int recur_back(const Recurrence *s, long of_all, double faded, float *x, float *w_ih, float *w_hh, float *gates,
               float *states, float *d_states, float *d_x, float *d_ih, float *d_hh, float *d_bias) {
    long batch = s->batch, h = s->hidden, inputs = s->inputs, t = s->steps, chunk = (CHUNK + batch - 1) / batch, row = 4 * h + GAP;
    long of_ih = panelled_size(3 * h, inputs), of_hh = panelled_size(3 * h, h), held = 0;
    float *room = floats(of_ih + of_hh + batch * (h + chunk * (row + inputs)));
    if (!room) return NO_MEMORY;
    float least = faded * largest(d_states, (of_all ? t : 1) * batch * h);
    long earliest = of_all ? 0 : t; /* the first step that is handed a gradient which counts */
    while (earliest < t && largest(d_states + earliest * batch * h, batch * h) < least) earliest++;
    float *d_h = room + of_ih + of_hh, *d_gates = d_h + batch * h, *input = d_gates + chunk * batch * row, sums[4 * h];
    Matrix to_input = panelled(dense(w_ih, 3 * h, inputs), room), to_state = panelled(dense(w_hh, 3 * h, h), room + of_ih);
    memset(d_h, 0, 4 * batch * h), memset(d_bias, 0, 4 * 4 * h);
    for (int goes_on = 1, add = 0; goes_on;) {
        t--, held++;
        float *d_now = d_gates + (chunk - held) * batch * row, *incoming = d_states + of_all * t * batch * h;
        if (of_all || t == s->steps - 1) { SIMD FOR(i, batch * h) d_h[i] += incoming[i]; }
        FOR(b, batch) {
            float *g = gates + (t * batch + b) * 4 * h, *old = states + (t * batch + b) * h, *d = d_now + b * row;
            SIMD FOR(i, h) {
                float r = g[i], z = g[h + i], n = g[2 * h + i], own = d_h[b * h + i], d_n = own * (1 - z) * (1 - n * n);
                d[i] = d_n, d[h + i] = d_n * g[3 * h + i] * r * (1 - r);
                d[2 * h + i] = own * (old[i] - n) * z * (1 - z), d[3 * h + i] = d_n * r;
                d_h[b * h + i] = own * z;
            }
        }
        multiply((Matrix){d_now + h, plain(batch, row), plain(3 * h, 1)}, to_state, dense(d_h, batch, h), 1);
        goes_on = t && (t > earliest || !(largest(d_h, batch * h) < least));
        if (goes_on && held < chunk) continue;
        long rows = held * batch;
        Matrix of_input = {d_now, plain(rows, row), plain(3 * h, 1)}, of_state = {d_now + h, of_input.rows, of_input.columns};
        FOR(step, held) gathered(s, x, t + step, input + step * batch * inputs);
        multiply(transposed(of_input), dense(input, rows, inputs), dense(d_ih, 3 * h, inputs), add);
        multiply(transposed(of_state), dense(states + t * batch * h, rows, h), dense(d_hh, 3 * h, h), add);
        multiply(of_input, to_input, dense(input, rows, inputs), 0);
        FOR(step, held) FOR(b, batch) memcpy(d_x + (b * s->steps + t + step) * inputs, input + (step * batch + b) * inputs, 4 * inputs);
        sum_rows(d_now, rows, 4 * h, row, sums);
        SIMD FOR(i, 4 * h) d_bias[i] += sums[i];
        held = 0, add = 1;
    }
    FOR(b, batch) memset(d_x + b * s->steps * inputs, 0, 4 * t * inputs);
    return free(room), DONE;
}
