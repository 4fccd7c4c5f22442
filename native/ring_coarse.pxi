"""The part of ring.pyx that cuts the detector's coarse samples from a ring."""

from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize


cdef extern from "ring.h" nogil:
    ctypedef struct ring_smoother:
        size_t channels, outputs, length
        const int64_t *starts
        const float *taps

    void ring_smooth(const ring_kernel *kernel, const ring_smoother *s, size_t first, size_t stop,
                     float *rows, size_t offset, size_t count, const float *level, float *out)
    void ring_pack(const float *values, size_t count, uint8_t *out)
    int ring_is_restless(const float *rows, size_t count, size_t channels, float step)


cdef class Smoother:
    """How to cut samples from a ring: output k is `taps[k]` times the rows from `starts[k]`.

    `limits` are those within which a channel is plainly sound: the least and the most from its
    lowest to its highest row, the longest run of equal rows, and its median step between outputs.
    """

    cdef ring_smoother s
    cdef list memory
    cdef Ring source
    cdef const int64_t[::1] starts
    cdef float[:, ::1] rows, found
    cdef double least, most, run, step

    def __cinit__(self, Ring source not None, starts, taps, limits):
        source.check_ready()
        self.memory, self.source, self.starts = [], source, np.array(starts, np.int64)
        self.s.outputs, self.s.length = np.shape(taps)
        if <size_t>len(starts) != self.s.outputs or np.diff(starts, prepend=0).min() < 0:
            raise ValueError("Each row of taps needs one start, and those must rise from 0.")
        self.s.channels, self.s.starts = source.r.channels, &self.starts[0]
        self.s.taps = _own(self.memory, taps)
        self.rows = np.zeros((max(starts) + self.s.length, self.s.channels), np.float32)
        self.found = np.zeros((4, self.s.channels), np.float32)
        self.least, self.most, self.run, self.step = limits


cdef class Cut:
    """Fills `out` from the ring's rows from `start` on, less `level`, as they come.

    The result is the same whenever `advance` is called.
    """

    cdef Smoother smoother
    cdef const float[::1] level
    cdef float[:, ::1] filled
    cdef float[::1] low, high
    cdef size_t done, seen  # outputs, and rows
    cdef bint unsound
    cdef readonly int64_t start
    cdef readonly object out

    def __cinit__(self, Smoother smoother not None, int64_t start, const float[::1] level, out):
        self.smoother, self.start, self.level = smoother, start, level
        self.filled = self.out = out
        if not (<size_t>self.filled.shape[0] == smoother.s.outputs
                and <size_t>self.filled.shape[1] == <size_t>level.shape[0] == smoother.s.channels):
            raise ValueError("The level or the output does not fit the ring.")
        self.low = np.full(level.shape[0], np.inf, np.float32)
        self.high = np.full(level.shape[0], -np.inf, np.float32)

    cpdef size_t advance(self):
        """Make the outputs whose rows the ring holds. Returns how many are still missing."""
        cdef ring_smoother *s = &self.smoother.s
        cdef ring *r = &self.smoother.source.r
        cdef int64_t written = (r.pushed + r.decimate - 1) // r.decimate
        cdef size_t stop = self.done
        self.smoother.source.check_ready()
        if self.start >= max(0, written - <int64_t>r.capacity):
            while stop < s.outputs and s.starts[stop] + <int64_t>s.length <= written - self.start:
                stop += 1
        if stop > self.done:
            self.make(stop)
        return s.outputs - self.done

    cdef void make(self, size_t stop) noexcept:
        cdef Smoother m = self.smoother
        cdef ring_survey found = ring_survey(
            &m.found[0, 0], &m.found[1, 0], &m.found[2, 0], &m.found[3, 0])
        # From far enough back to see a run of equal rows that began in the piece before.
        cdef size_t first = <size_t>max(0.0, min(self.seen - m.run, m.starts[self.done])), c
        self.seen = m.starts[stop - 1] + m.s.length
        cdef size_t count = self.seen - first
        ring_read(&m.source.r, self.start + first, count, &m.rows[0, 0])
        chosen.survey(&m.rows[0, 0], count, m.s.channels, &found)
        for c in range(m.s.channels):
            self.unsound |= not (found.low[c] <= found.high[c] and found.longest_run[c] < m.run)
            self.low[c] = min(self.low[c], found.low[c])
            self.high[c] = max(self.high[c], found.high[c])
        ring_smooth(chosen, &m.s, self.done, stop, &m.rows[0, 0], first, count, &self.level[0],
                    &self.filled[0, 0])
        self.done = stop

    def finish(self):
        """True if every channel is plainly sound. IndexError unless the ring holds all the rows."""
        cdef Smoother m = self.smoother
        cdef size_t c
        if self.advance():
            raise IndexError(f"The ring does not hold {m.rows.shape[0]} samples from {self.start}.")
        for c in range(m.s.channels):
            self.unsound |= not m.least <= <double>self.high[c] - self.low[c] < m.most
        return not (self.unsound
                    or ring_is_restless(&self.filled[0, 0], m.s.outputs, m.s.channels, m.step))


def pack(const float[:, ::1] samples):
    """What a `Cut` made, or NaN, as little-endian float16. NumPy takes ten times as long."""
    cdef size_t count = samples.shape[0] * samples.shape[1]
    packed = PyBytes_FromStringAndSize(NULL, 2 * count)
    ring_pack(&samples[0, 0], count, <uint8_t *>PyBytes_AS_STRING(packed))
    return packed
