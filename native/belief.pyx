# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, auto_pickle=False
"""Python's side of belief.h, and the small sums around it, where NumPy's calls would cost most."""

from libc.math cimport exp, floor, log

import numpy as np


cdef extern from "belief.h" nogil:
    enum:
        BELIEF_BLOCK
        BELIEF_TERMS
        BELIEF_OUTCOMES
        BELIEF_TRAITS

    ctypedef struct belief:
        size_t thresholds, shapes, observers
        float *weight
        float *summary
        const float *per_ma
        const float *steepness
        const float *drift

    ctypedef struct belief_kernel:
        void (*weigh)(const belief *, float, float, const float *, const float *, float,
                      double *) noexcept nogil
        void (*foresee)(const belief *, size_t, size_t, float, float, const float *, double *,
                        double *) noexcept nogil
        void (*spread)(float *, size_t, size_t, size_t, float, float, const float *,
                       float *) noexcept nogil

    const belief_kernel *belief_kernel_for(bint fastest)


cdef enum:
    MOST = 512  # thresholds, shapes or observers
    SUMS = 1 + BELIEF_TRAITS
    SHOWS = 1 + BELIEF_OUTCOMES  # the last of what `foresee` gives

cdef double NEGLIGIBLE = 2e-4  # looking ahead leaves out thresholds this far into either tail


cdef int check(bint fits) except -1:
    if not fits:
        raise ValueError("The arrays' shapes do not fit one another, or the belief's limits.")
    return 0


cdef class Weights:
    """Weights over thresholds, shapes and observers, laid out as in belief.h, and changed in place.

    Thresholds are the middles of bins that start at `lowest_ma` and are `log_step` wide. At `time`
    a curve's threshold is that times (1 + drift x time). `weight` must sum to `total`.
    """

    cdef belief b
    cdef const belief_kernel *kernel
    cdef readonly object weight, summary
    cdef readonly double total  # the next trial divides it out for free
    cdef tuple axes
    cdef object per_ma
    cdef double lowest_ma, log_step

    def __cinit__(self, weight, summary, double total, double lowest_ma, double log_step,
                  steepness, drift, bint fastest=True):
        cdef float[:, :, :, ::1] cells = weight, sums = summary
        cdef const float[::1] steep = steepness, drifts = drift
        check(0 < cells.shape[0] < MOST and 0 < cells.shape[2] <= MOST)
        check(cells.shape[3] == BELIEF_BLOCK and 0 < steep.shape[0] <= MOST)
        check(steep.shape[0] == drifts.shape[0] == cells.shape[1] * BELIEF_BLOCK)
        check(summary.shape == (cells.shape[0], cells.shape[1], SUMS, BELIEF_BLOCK))
        self.weight, self.summary, self.total = weight, summary, total
        self.lowest_ma, self.log_step = lowest_ma, log_step
        self.axes = lowest_ma, log_step, steepness, drift
        self.per_ma = np.array(
            [exp(-(t + 0.5) * log_step) / lowest_ma for t in range(cells.shape[0])], np.float32
        )
        cdef const float[::1] per_ma = self.per_ma
        self.b = belief(cells.shape[0], steep.shape[0], cells.shape[2], &cells[0, 0, 0, 0],
                        &sums[0, 0, 0, 0], &per_ma[0], &steep[0], &drifts[0])
        self.kernel = belief_kernel_for(fastest)

    def __reduce__(self):
        return Weights, (self.weight, self.summary, self.total, *self.axes)

    def copy(self):
        return Weights(self.weight.copy(), self.summary.copy(), self.total, *self.axes)

    def weigh(self, float amplitude_ma, float time, const float[:, ::1] terms,
              const float[:, ::1] traits):
        """Take in a trial. Returns its likelihood, and P(felt) with and without its outcome.

        With p = P(felt), m = amplitude / threshold and `terms` as [5, observers], the likelihood is
        (1 - p) (t0 + min(m, 1) t1 + p t2) + p (t3 + clip((m - 1) / 2, 0, 1) t4).
        """
        cdef double sums[3]
        cdef double before = self.total
        check(terms.shape[0] == BELIEF_TERMS and <size_t>terms.shape[1] == self.b.observers)
        check(traits.shape[0] == terms.shape[1] and traits.shape[1] == BELIEF_TRAITS)
        self.kernel.weigh(&self.b, amplitude_ma, time, &terms[0, 0], &traits[0, 0],
                          1 / before, sums)
        self.total = sums[0]
        return sums[0], sums[1] / sums[0], sums[2] / before

    def spread(self, bint thresholds, float share, float decay):
        """Move `share` of each weight to thresholds, or else observers, k away, as `decay` ^ |k|.

        The summary follows a move of thresholds. After one of observers it waits for a trial.
        """
        cdef size_t count = self.b.thresholds if thresholds else self.b.observers, k
        cdef size_t shapes = self.b.shapes
        cdef float reach[MOST]
        cdef float spare[MOST * BELIEF_BLOCK]
        cdef double side[MOST]
        check(0 <= share <= 1 and 0.5 <= decay < 1)  # a faster decay would reach denormals
        side[0] = 1
        for k in range(1, count):
            side[k] = 1 + decay * side[k - 1]
        for k in range(count):
            reach[k] = 1 / (side[k] + side[count - 1 - k] - 1)
        if thresholds:
            self.kernel.spread(self.b.weight, 1, count, shapes * self.b.observers, share, decay,
                               reach, spare)
            self.kernel.spread(self.b.summary, 1, count, shapes * SUMS, share, decay, reach, spare)
        else:
            self.kernel.spread(self.b.weight, self.b.thresholds * shapes // BELIEF_BLOCK, count,
                               BELIEF_BLOCK, share, decay, reach, spare)

    cdef inline double curve(self, size_t t, size_t s) noexcept:
        return self.b.summary[(t * self.b.shapes + s - s % BELIEF_BLOCK) * SUMS + s % BELIEF_BLOCK]

    cdef void rows_drifted(self, double time, double *rows) noexcept:
        """How many bins each shape's threshold has moved by `time`."""
        cdef size_t s
        for s in range(self.b.shapes):
            rows[s] = log(1 + self.b.drift[s] * time) / self.log_step

    def at(self, double time):
        """The distribution of the threshold at `time`."""
        cdef Distribution found = Distribution.__new__(Distribution)
        cdef Py_ssize_t count = self.b.thresholds, t, whole
        cdef size_t s
        cdef double rows[MOST]
        cdef double part, weight
        cdef double *mass = &found.shares[1]
        self.rows_drifted(time, rows)
        for s in range(self.b.shapes):
            whole, part = <Py_ssize_t>floor(rows[s]), rows[s] - floor(rows[s])
            for t in range(count):
                weight = self.curve(t, s)
                mass[min(max(t + whole, 0), count - 1)] += weight * (1 - part)
                mass[min(max(t + whole + 1, 0), count - 1)] += weight * part
        for t in range(count):
            found.shares[t + 1] += found.shares[t]
        for t in range(count):
            found.shares[t + 1] /= found.shares[count]
        found.count, found.lowest_ma, found.log_step = count, self.lowest_ma, self.log_step
        return found

    def look_ahead(self, list amplitudes_ma, double time, double target_time,
                   const double[:, ::1] when_unfelt, const double[::1] indifferent):
        """For one more trial at each amplitude: the share of the variance of the log threshold at
        `target_time` that it should remove, and how far its outcomes should diverge from
        `indifferent`. That and `when_unfelt[0]` give each outcome's chance, the left-over one last.
        `when_unfelt[1]` is what an unfelt stimulus adds to those, for each unit that it shows."""
        cdef size_t first = 0, stop = 0, t, s, o
        cdef double rows[MOST]
        cdef float offsets[MOST]
        cdef double chance[SHOWS + 1]
        cdef double moment[SHOWS + 1]
        cdef double below = 0, total = 0, centre = 0, square = 0, row, weight
        cdef double gain, surprise, joint, turn, rest, rest_turn
        check(when_unfelt.shape[0] == 2 and when_unfelt.shape[1] == indifferent.shape[0] == SHOWS)
        self.rows_drifted(target_time, rows)
        for t in range(self.b.thresholds):
            row = 0
            for s in range(self.b.shapes):
                row += self.curve(t, s)
            if below + row < NEGLIGIBLE * self.total:
                first = t + 1
            elif below < (1 - NEGLIGIBLE) * self.total:
                stop, total = t + 1, total + row
                for s in range(self.b.shapes):
                    weight = self.curve(t, s) * (t + rows[s])
                    centre += weight
                    square += weight * (t + rows[s])
            below += row
        centre /= total
        for s in range(self.b.shapes):
            offsets[s] = rows[s] - centre

        gains, surprises = [], []
        for amplitude_ma in amplitudes_ma:
            self.kernel.foresee(&self.b, first, stop, amplitude_ma, time, offsets, chance, moment)
            gain = surprise = rest_turn = 0
            rest = 1
            for o in range(SHOWS):
                joint, turn = rest, rest_turn
                if o < BELIEF_OUTCOMES:
                    joint = chance[o + 1] + (total - chance[0]) * when_unfelt[0, o]
                    joint = (joint + chance[SHOWS] * when_unfelt[1, o]) / total
                    turn = moment[o + 1] - moment[0] * when_unfelt[0, o]
                    turn = (turn + moment[SHOWS] * when_unfelt[1, o]) / total
                    rest, rest_turn = rest - joint, rest_turn - turn
                if joint > 1e-6 and indifferent[o] > 0:
                    gain += turn * turn / joint
                    surprise += joint * log(joint / indifferent[o])
            gains.append(gain / (square / total - centre * centre + 1e-3))
            surprises.append(surprise)
        return gains, surprises


cdef class Distribution:
    """Of the threshold at one time; even within each bin, on a log scale."""

    cdef double shares[MOST + 1]  # below each edge
    cdef Py_ssize_t count
    cdef double lowest_ma, log_step

    def below(self, double amplitude_ma):
        """The probability that the threshold is below this."""
        if amplitude_ma <= self.lowest_ma:
            return 0.0
        cdef double place = log(amplitude_ma / self.lowest_ma) / self.log_step
        if not place < self.count:
            return 1.0
        cdef Py_ssize_t t = <Py_ssize_t>place
        return self.shares[t] + (place - t) * (self.shares[t + 1] - self.shares[t])

    def quantile_ma(self, double share):
        cdef Py_ssize_t t = 0
        check(0 < share < 1 and self.count > 0)
        while t + 1 < self.count and self.shares[t + 1] < share:
            t += 1
        cdef double within = (share - self.shares[t]) / (self.shares[t + 1] - self.shares[t])
        return self.lowest_ma * exp((t + within) * self.log_step)
