/* The loops, vectorised across shapes. belief_kernels.c includes this file once for each
 * instruction set. Every lane does the same operations in the same order, and none is fused, so
 * neither the width of a register nor the architecture changes a result. */

#include "simd_logistic.h"

/* Added to every weight: denormal floats are slow, and a zero could never recover. */
#define FLOOR 1e-20f

TARGET static inline wide NAME(felt_chance)(const belief *b, size_t s, float multiple, float time)
{
    return NAME(logistic)(*AT(b->steepness + s) * ((multiple - 1) - *AT(b->drift + s) * time));
}

TARGET static void NAME(weigh)(const belief *b, float amplitude_ma, float time, const float *terms,
                               const float *traits, float scale, double *sums)
{
    const size_t observers = b->observers;
    wide *weights = AT(b->weight), *summary = AT(b->summary);
    sums[0] = sums[1] = sums[2] = 0;
    for (size_t t = 0; t < b->thresholds; t++) {
        /* The response to an unfelt stimulus may grow in proportion up to the threshold, and that
         * to a felt one from there up to three times it. Neither depends on the shape. */
        const float multiple = amplitude_ma * b->per_ma[t];
        const float under = multiple < 1 ? multiple : 1;
        const float over = ((multiple < 3 ? multiple : 3) - under) * 0.5f;
        float unfelt[observers], felt[observers];
        const float *near = terms + 2 * observers;
        for (size_t h = 0; h < observers; h++) {
            unfelt[h] = terms[h] + under * terms[observers + h];
            felt[h] = terms[3 * observers + h] + over * terms[4 * observers + h];
        }
        for (size_t s = 0; s < b->shapes; s += BELIEF_BLOCK) {
            wide of_felt[PARTS], before[PARTS];
            for (size_t p = 0; p < PARTS; p++) {
                const wide chance = NAME(felt_chance)(b, s + LANES * p, multiple, time);
                const wide yes = chance * scale, no = (1 - chance) * scale;
                wide all = {0}, part = {0}, trait[BELIEF_TRAITS] = {0};
                for (size_t h = 0; h < observers; h++) {
                    wide *weight = weights + h * PARTS + p;
                    const wide if_felt = *weight * (yes * felt[h]);
                    const wide now =
                        *weight * (no * (unfelt[h] + chance * near[h])) + if_felt + FLOOR;
                    *weight = now, all += now, part += if_felt;
                    _Pragma("GCC unroll 6") for (size_t o = 0; o < BELIEF_TRAITS; o++)
                        trait[o] += now * traits[h * BELIEF_TRAITS + o];
                }
                before[p] = summary[p] * chance, of_felt[p] = part, summary[p] = all;
                for (size_t o = 0; o < BELIEF_TRAITS; o++)
                    summary[(1 + o) * PARTS + p] = trait[o];
            }
            sums[0] += sum(summary), sums[1] += sum(of_felt), sums[2] += sum(before);
            weights += observers * PARTS, summary += (1 + BELIEF_TRAITS) * PARTS;
        }
    }
}

TARGET static void NAME(foresee)(const belief *b, size_t first, size_t stop, float amplitude_ma,
                                 float time, const float *offsets, double *chance,
                                 double *moment)
{
    wide chances[2 + BELIEF_OUTCOMES][PARTS] = {0}, moments[2 + BELIEF_OUTCOMES][PARTS] = {0};
    const wide *summary = AT(b->summary + first * b->shapes * (1 + BELIEF_TRAITS));
    for (size_t t = first; t < stop; t++) {
        const float multiple = amplitude_ma * b->per_ma[t], under = multiple < 1 ? multiple : 1;
        for (size_t s = 0; s < b->shapes; s += BELIEF_BLOCK) {
            EACH_PART {
                const wide yes = NAME(felt_chance)(b, s + LANES * p, multiple, time);
                const wide target = AT(offsets + s)[p] + (float)t;
                const wide *unfelt = summary + (1 + BELIEF_OUTCOMES) * PARTS + p;
                const wide shows = (1 - yes) * (under * unfelt[0] + yes * unfelt[PARTS]);
                for (size_t o = 0; o < 2 + BELIEF_OUTCOMES; o++) {
                    wide joint = shows;
                    if (o <= BELIEF_OUTCOMES)
                        joint = yes * summary[o * PARTS + p];
                    chances[o][p] += joint, moments[o][p] += joint * target;
                }
            }
            summary += (1 + BELIEF_TRAITS) * PARTS;
        }
    }
    for (size_t o = 0; o < 2 + BELIEF_OUTCOMES; o++)
        chance[o] = sum(chances[o]), moment[o] = sum(moments[o]);
}

/* A two-sided exponential kernel is one recursive filter up the axis and one down it. */
TARGET static void NAME(spread)(float *values, size_t outer, size_t count, size_t inner,
                                float share, float decay, const float *reach, float *spare)
{
    for (size_t o = 0; o < outer; o++) {
        for (size_t i = 0; i < inner; i += BELIEF_BLOCK) {
            float *line = values + o * count * inner + i;
            wide carried[PARTS] = {0};
            for (size_t k = 0; k < count; k++)
                EACH_PART {
                    carried[p] = carried[p] * decay + AT(line + k * inner)[p] * (share * reach[k]);
                    AT(spare + k * BELIEF_BLOCK)[p] = carried[p];
                }
            EACH_PART carried[p] = (wide){0};
            for (size_t k = count; k-- > 0;)
                EACH_PART {
                    wide *value = AT(line + k * inner) + p;
                    const wide moved = *value * (share * reach[k]);
                    *value = *value * (1 - share) + AT(spare + k * BELIEF_BLOCK)[p] + carried[p];
                    carried[p] = (carried[p] + moved) * decay;
                }
        }
    }
}

static const belief_kernel NAME(kernel) = {NAME(weigh), NAME(foresee), NAME(spread)};

#undef FLOOR
#undef NAME
#undef TARGET
#undef LANES
