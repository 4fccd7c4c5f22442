# cython: language_level=3, boundscheck=False, wraparound=False, auto_pickle=False
"""Python's side of ring.h: owns the memory, and checks whatever could make C overstep it."""

from cpython.buffer cimport PyBUF_RECORDS_RO, PyBuffer_IsContiguous, PyBuffer_Release
from cpython.buffer cimport PyObject_CheckBuffer, PyObject_GetBuffer
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport strcmp

import numpy as np

from edge.errors import InputError


cdef extern from "ring.h" nogil:
    enum: RING_MOST_TAPS

    ctypedef struct ring_survey:
        float *low
        float *high
        float *longest_run
        float *run_value

    ctypedef struct ring_kernel:
        const char *name
        void (*survey)(const float *, size_t, size_t, const ring_survey *) noexcept nogil
        double (*spin)(size_t) noexcept nogil

    ctypedef struct ring:
        const ring_kernel *kernel
        size_t channels, capacity, sections, decimate, stride
        const double *sos
        const double *steady
        double *state
        float *data
        float *held
        uint32_t *missing
        uint8_t *tainted
        uint64_t pushed, clean_from

    const ring_kernel *ring_kernel_at(size_t rank)
    void ring_start(ring *r)
    void ring_push(ring *r, const float *rows, size_t count)
    void ring_read(const ring *r, uint64_t start, size_t count, float *out)
    void ring_resample(const ring_kernel *kernel, const float *rows, size_t channels, double first,
                       double step, const float *table, size_t phases, size_t taps, size_t count,
                       float *out)
    void ring_rereference(const float *rows, size_t count, size_t channels, const float *weights,
                          float *out)
    void ring_mix(const ring_kernel *kernel, const float *rows, size_t count, size_t channels,
                  const float *weights, float *out)
    void ring_standardise(const float *rows, size_t count, size_t channels, float floor,
                          float limit, float *sums, float *out)


MOST_TAPS = RING_MOST_TAPS
cdef const ring_kernel *chosen = ring_kernel_at(0)


def kernels():
    """The instruction sets that this processor can run, fastest first."""
    names = []
    while ring_kernel_at(len(names)) != NULL:
        names.append(ring_kernel_at(len(names)).name.decode())
    return names


def use_kernel(name):
    """Choose the instruction set from now on; existing rings keep theirs. For comparisons."""
    global chosen
    chosen = ring_kernel_at(kernels().index(name))


def spin(size_t rounds):
    """Multiply and add as fast as the instruction set can. Returns the count of operations."""
    return chosen.spin(rounds)


cdef bint _is_rows(Py_buffer *view, size_t channels) noexcept:
    return (view.ndim == 2 and <size_t>view.shape[1] == channels
            and strcmp(view.format, "f") == 0 and PyBuffer_IsContiguous(view, b"C"))


cdef class Ring:
    cdef ring r
    cdef list memory
    cdef bint pushing

    def __init__(self, size_t channels, size_t capacity, sos, steady, size_t decimate):
        if self.memory is not None:
            raise RuntimeError("A ring is set up only once.")
        sections = len(sos)
        if not (channels and capacity and decimate) or sections > 64:
            raise ValueError("A ring needs channels, capacity, a step, and at most 64 sections.")
        self.memory = []
        self.r.stride = (channels + 7) // 8 * 8
        self.r.sos = <double *>self.allocate((sections, 6), np.float64, sos)
        self.r.steady = <double *>self.allocate((sections, 2), np.float64, steady)
        self.r.state = <double *>self.allocate((sections, 2, self.r.stride), np.float64, 0)
        self.r.data = <float *>self.allocate((capacity, channels), np.float32, 0)
        self.r.held = <float *>self.allocate((channels,), np.float32, 0)
        self.r.missing = <uint32_t *>self.allocate((channels,), np.uint32, 0)
        self.r.tainted = <uint8_t *>self.allocate((channels,), np.uint8, 0)
        self.r.channels = channels
        self.r.capacity = capacity
        self.r.sections = sections
        self.r.decimate = decimate
        self.r.kernel = chosen
        ring_start(&self.r)

    cdef void *allocate(self, shape, dtype, values) except NULL:
        """Memory on a cache line's edge. Filling it now keeps page faults out of `push`."""
        size = np.broadcast_to(dtype(0), shape).nbytes
        block = np.empty(size + 64, np.uint8)
        cdef size_t address = block.ctypes.data
        cdef size_t offset = -address % 64
        block[offset:offset + size].view(dtype).reshape(shape)[...] = values
        self.memory.append(block)
        return <void *>(address + offset)

    cdef int check_ready(self) except -1:
        if self.r.kernel == NULL:
            raise RuntimeError("This ring was never set up.")
        if self.pushing:
            raise RuntimeError("Another thread is pushing to this ring. Guard it with a lock.")
        return 0

    @property
    def pushed(self):
        """Input samples so far."""
        return self.r.pushed

    @property
    def written(self):
        """Output samples so far: one past the newest index that can be read."""
        self.check_ready()
        return (self.r.pushed + self.r.decimate - 1) // self.r.decimate

    @property
    def oldest(self):
        """The oldest output index that can still be read."""
        return max(0, self.written - self.r.capacity)

    @property
    def clean_from(self):
        """No output from this index on is marked bad."""
        return self.r.clean_from

    cdef int push_in_place(self, chunk) except -1:
        """Push and return 1 if the chunk's memory can be used as it is."""
        cdef Py_buffer view
        PyObject_GetBuffer(chunk, &view, PyBUF_RECORDS_RO)
        try:
            if not _is_rows(&view, self.r.channels):
                return 0
            self.check_ready()
            self.pushing = True
            with nogil:
                ring_push(&self.r, <const float *>view.buf, view.shape[0])
            self.pushing = False
            return 1
        finally:
            PyBuffer_Release(&view)

    def push(self, chunk):
        """Filter and store [samples, channels]. Anything but C-ordered float32 is copied first."""
        if PyObject_CheckBuffer(chunk) and self.push_in_place(chunk):
            return
        converted = np.array(chunk, np.float32, order="C")
        if not self.push_in_place(converted):
            raise InputError(
                f"The chunk has shape {converted.shape}, but this ring takes "
                f"[samples, {self.r.channels}]. Put samples in rows and channels in columns."
            )

    def read(self, int64_t start, int64_t length):
        """A float32 copy of `length` outputs from index `start`. IndexError unless all are held."""
        if length < 0 or start < self.oldest or length > self.written - start:
            raise IndexError(
                f"Cannot read {length} samples from {start}: the ring holds those from "
                f"{self.oldest} up to {self.written}. Later ones have not arrived; to keep "
                "earlier ones, raise the capacity."
            )
        out = np.empty((length, self.r.channels), np.float32)
        cdef float[:, ::1] rows = out
        if length:
            self.check_ready()
            ring_read(&self.r, start, length, &rows[0, 0])
        return out


def resample(const float[:, ::1] rows, double first, double step, const float[:, ::1] table,
             size_t count):
    """Interpolate `count` rows. Output k blends the rows from int(first + k * step) onwards."""
    cdef Py_ssize_t taps = table.shape[1]
    if not (2 <= taps <= RING_MOST_TAPS and taps % 2 == 0 and table.shape[0] >= 2):
        raise ValueError(f"The table needs two rows or more, of an even 2-{RING_MOST_TAPS} taps.")
    if not (count and rows.shape[1] and first >= 0 and step > 0
            and first + (count - 1) * step < rows.shape[0] - taps + 1):
        raise ValueError("The rows do not cover the samples asked for.")
    out = np.empty((count, rows.shape[1]), np.float32)
    cdef float[:, ::1] view = out
    with nogil:
        ring_resample(chosen, &rows[0, 0], rows.shape[1], first, step, &table[0, 0],
                      table.shape[0] - 1, taps, count, &view[0, 0])
    return out


def rereference(const float[:, ::1] rows, const float[::1] weights):
    """`rows - (rows @ weights)[:, None]`, several times faster than NumPy does it."""
    if rows.shape[0] == 0 or rows.shape[1] == 0 or rows.shape[1] != weights.shape[0]:
        raise ValueError("There must be samples, and one weight for each channel.")
    out = np.empty((rows.shape[0], rows.shape[1]), np.float32)
    cdef float[:, ::1] view = out
    with nogil:
        ring_rereference(&rows[0, 0], rows.shape[0], rows.shape[1], &weights[0], &view[0, 0])
    return out


def mix(const float[:, ::1] weights, const float[:, ::1] rows):
    """`weights @ rows`, without the cost of starting BLAS from cold."""
    if 0 in (weights.shape[0], rows.shape[0], rows.shape[1]) or weights.shape[1] != rows.shape[0]:
        raise ValueError("There must be samples, and rows with one weight for each.")
    out = np.empty((weights.shape[0], rows.shape[1]), np.float32)
    cdef float[:, ::1] view = out
    cdef Py_ssize_t k
    with nogil:
        for k in range(weights.shape[0]):
            ring_mix(chosen, &rows[0, 0], rows.shape[0], rows.shape[1], &weights[k, 0], &view[k, 0])
    return out


def standardise(const float[:, :, ::1] windows, float floor, float limit):
    """Each of [windows, samples, channels] by itself, as ring.h describes."""
    cdef Py_ssize_t count = windows.shape[1], channels = windows.shape[2], k
    if count == 0 or channels == 0:
        raise ValueError("There are no samples to standardise.")
    out = np.empty((windows.shape[0], count, channels), np.float32)
    cdef float[:, :, ::1] view = out
    cdef float[::1] sums = np.empty(2 * channels, np.float32)
    with nogil:
        for k in range(windows.shape[0]):
            ring_standardise(&windows[k, 0, 0], count, channels, floor, limit, &sums[0],
                             &view[k, 0, 0])
    return out


def survey(const float[:, ::1] rows):
    """Four rows by channel: minimum, maximum, the longest run of equal samples, and its value."""
    if rows.shape[0] == 0 or rows.shape[1] == 0:
        raise ValueError("There are no samples to survey.")
    out = np.empty((4, rows.shape[1]), np.float32)
    cdef float[:, ::1] view = out
    cdef ring_survey found = ring_survey(&view[0, 0], &view[1, 0], &view[2, 0], &view[3, 0])
    with nogil:
        chosen.survey(&rows[0, 0], rows.shape[0], rows.shape[1], &found)
    return out


cdef const float *_own(list memory, values) except NULL:
    """A float32 copy that lives as long as `memory`."""
    cdef const float[::1] flat = np.array(values, np.float32, order="C").ravel()
    if flat.shape[0] == 0:
        raise ValueError("A table is empty.")
    memory.append(flat)
    return &flat[0]


include "ring_feed.pxi"
include "ring_coarse.pxi"
include "ring_detector.pxi"
