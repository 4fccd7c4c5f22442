/* The detector's inner loops. Their long sums go through a kernel's `blend`, so they are vectorised,
 * and give the same bits on every processor. */
#include <math.h>
#include <string.h>

#include "ring.h"

static float clip(float x, float limit)
{
    const float lower = x > limit ? limit : x;
    return lower < -limit ? -limit : lower;
}

/* The nearest value that float16 holds, and 0 for the smallest and for NaN. */
static float as_half(float x)
{
    uint32_t bits;
    x = fabsf(x) >= 0x1p-14f ? clip(x, 65504.0f) : 0.0f;
    memcpy(&bits, &x, sizeof bits);
    bits = (bits + 0x1000u) & 0xffffe000u;
    memcpy(&x, &bits, sizeof bits);
    return x;
}

void ring_smooth(const ring_kernel *kernel, const ring_smoother *s, float *restrict rows,
                 size_t count, const float *restrict level, float *restrict out)
{
    const size_t channels = s->channels;
    /* An electrode's offset would swallow the precision of the sums. */
    for (size_t t = 0; t < count; t++)
        for (size_t c = 0; c < channels; c++)
            rows[t * channels + c] -= level[c];
    for (size_t k = 0; k < s->outputs; k++)
        ring_mix(kernel, rows + (size_t)s->starts[k] * channels, s->length, channels,
                 s->taps + k * s->length, out + k * channels);
    for (size_t i = 0; i < s->outputs * channels; i++)
        out[i] = as_half(out[i]);
}

int ring_is_restless(const float *rows, size_t count, size_t channels, float step)
{
    for (size_t c = 0; c < channels; c++) {
        size_t large = 0;
        for (size_t t = 1; t < count; t++)
            large += fabsf(rows[t * channels + c] - rows[(t - 1) * channels + c]) > step;
        if (2 * large >= count - 1)
            return 1;
    }
    return 0;
}

/* In the same lanes on every processor, so that the sum is always taken in the same order. Long
 * ones keep four sums going, since an addition must wait for the one before it. */
static float dot(const float *a, const float *b, size_t count)
{
    typedef float four __attribute__((vector_size(16), aligned(4), may_alias));
    four sums = {0};
    size_t i = 0;
    if (count >= 16) {
        four parts[4] = {{0}};
        for (; i + 16 <= count; i += 16)
            for (size_t p = 0; p < 4; p++)
                parts[p] += ((const four *)(a + i))[p] * ((const four *)(b + i))[p];
        sums = (parts[0] + parts[1]) + (parts[2] + parts[3]);
    }
    for (; i + 4 <= count; i += 4)
        sums += *(const four *)(a + i) * *(const four *)(b + i);
    float sum = (sums[0] + sums[2]) + (sums[1] + sums[3]);
    for (; i < count; i++)
        sum += a[i] * b[i];
    return sum;
}

void ring_whiten(const ring_kernel *kernel, const ring_whitener *w, const float *window,
                 float *restrict scratch, float *restrict errors, float *restrict weights)
{
    const size_t channels = w->channels;
    for (size_t t = 0; t < w->rows; t++)
        ring_mix(kernel, w->filter, w->span * channels, channels, window + t * channels,
                 errors + t * channels);

    float *along = scratch, *part = along + w->unknowns, *power = part + w->touched;
    for (size_t u = 0; u < w->unknowns; u++)
        along[u] = dot(w->gap + u * w->touched, errors, w->touched);
    ring_mix(kernel, w->gap, w->unknowns, w->touched, along, part);
    for (size_t i = 0; i < w->touched; i++)
        errors[i] -= part[i];

    for (size_t t = 0; t < w->rows; t++)
        power[t] = dot(errors + t * channels, errors + t * channels, channels);
    ring_mix(kernel, w->pooling, w->rows, w->rows, power, weights);
    for (size_t t = 0; t < w->rows; t++)
        weights[t] = w->expected[t] / (w->freedom + weights[t]);
}

void ring_match(const float *errors, const float *weights, const float *shape, size_t rows,
                size_t channels, double *matched, double *precision)
{
    double sum = 0, power = 1e-12;
    for (size_t t = 0; t < rows; t++, errors += channels, shape += channels) {
        sum += (double)weights[t] * dot(errors, shape, channels);
        power += (double)weights[t] * dot(shape, shape, channels);
    }
    *matched = sum / sqrt(power);
    *precision = power;
}

void ring_sources(const ring_kernel *kernel, const ring_sourcer *s, const float *errors,
                  const float *weights, float *restrict scratch, float *restrict out)
{
    float *weighted = scratch, *waves = weighted + s->rows * s->channels, level = 0;
    for (size_t t = 0; t < s->rows; t++)
        level += weights[t];
    level /= (float)s->rows;
    for (size_t t = 0; t < s->rows; t++) {
        const float gain = weights[t] / sqrtf(level);
        for (size_t c = 0; c < s->channels; c++)
            weighted[t * s->channels + c] = gain * errors[t * s->channels + c];
    }
    ring_mix(kernel, s->filter, s->rows * s->channels, s->waves * s->sources, weighted, waves);
    weights += s->rows - s->samples;
    for (size_t t = 0; t < s->samples; t++, out += s->sources + 1) {
        ring_mix(kernel, waves, s->waves, s->sources, s->courses + t * s->waves, out);
        out[s->sources] = 3 * (weights[t] / level - 1);
        for (size_t k = 0; k <= s->sources; k++)
            out[k] = clip(out[k], s->limit);
    }
}
