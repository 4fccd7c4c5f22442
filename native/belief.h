/* The arithmetic of the tracker's belief: a weight for each threshold, shape of curve and observer.
 * Nothing here allocates or checks its arguments: belief.pyx does both. */
#ifndef BELIEF_H
#define BELIEF_H

#include <stddef.h>

#define BELIEF_BLOCK 16   /* counts of shapes are multiples of this */
#define BELIEF_TERMS 5    /* of a trial's likelihood */
#define BELIEF_OUTCOMES 4 /* of a coming trial, besides the one that is left over */
/* What looking ahead knows of an observer: each outcome's chance when felt, then how much an unfelt
 * stimulus shows by its amplitude, and by its chance of being felt. */
#define BELIEF_TRAITS (BELIEF_OUTCOMES + 2)

typedef struct {
    size_t thresholds, shapes, observers;
    float *weight;  /* [thresholds][blocks of shapes][observers][BLOCK] */
    float *summary; /* [thresholds][blocks][1 + TRAITS][BLOCK]: summed over the observers, plain
                       and then times each trait */
    const float *per_ma;    /* [thresholds]: 1 / threshold */
    const float *steepness; /* [shapes] */
    const float *drift;     /* [shapes] */
} belief;

/* The loops that are compiled once for each instruction set. All give the same bits. */
typedef struct {
    /* Multiplies in one trial, times `scale`, and renews the summary. `terms` is [TERMS][observers]
     * and `traits` [observers][TRAITS]. `sums` gets the new total, the part of it in which the
     * trial was felt, and that part of the old total. */
    void (*weigh)(const belief *b, float amplitude_ma, float time, const float *terms,
                  const float *traits, float scale, double *sums);

    /* For one more trial, over the thresholds from `first` up to `stop`: the weight of feeling it,
     * of feeling it with each outcome, and of its showing though unfelt, as [2 + OUTCOMES]; and
     * the moments of those about the threshold's index + `offsets`[shape]. */
    void (*foresee)(const belief *b, size_t first, size_t stop, float amplitude_ma, float time,
                    const float *offsets, double *chance, double *moment);

    /* Of values as [outer][count][inner]: moves `share` of each along the middle axis, to k places
     * away in proportion to `decay` ^ |k|. `reach` is [count], 1 / the sum of those proportions.
     * `inner` is a multiple of BLOCK, and `spare` holds [count][BLOCK]. */
    void (*spread)(float *values, size_t outer, size_t count, size_t inner, float share,
                   float decay, const float *reach, float *spare);
} belief_kernel;

/* The fastest that this processor can run, or the one that all of its architecture can. */
const belief_kernel *belief_kernel_for(int fastest);

#endif
