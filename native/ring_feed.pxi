"""Part of ring.pyx: picks a chunk's columns for two rings in one call, as NumPy is slow to wake."""

cdef enum:
    FEED_ROWS = 64


cdef class Feed:
    """Pushes the `columns` of chunks that are `inputs` wide to both rings."""

    cdef Ring first, second
    cdef const int64_t[::1] columns
    cdef float[:, ::1] picked
    cdef Py_ssize_t inputs

    def __cinit__(self, Ring first not None, Ring second not None, columns, Py_ssize_t inputs):
        first.check_ready()
        second.check_ready()
        if not (first.r.channels == second.r.channels == <size_t>len(columns)
                and 0 <= min(columns) <= max(columns) < inputs):
            raise ValueError("The columns do not fit the rings or the chunks.")
        self.first, self.second, self.inputs = first, second, inputs
        self.columns = np.array(columns, np.int64)
        self.picked = np.zeros((FEED_ROWS, len(columns)), np.float32)

    def push(self, chunk):
        """Take [samples, inputs]. Anything but C-ordered float32 is copied first."""
        if PyObject_CheckBuffer(chunk) and self.push_in_place(chunk):
            return
        converted = np.array(chunk, np.float32, order="C")
        if not self.push_in_place(converted):
            raise InputError(
                f"The EEG has {converted.shape[1]} channels but {self.inputs} labels. "
                "Give one label for each channel."
                if converted.ndim == 2 else
                f"The EEG has shape {converted.shape}. Put samples in rows and channels in columns."
            )

    cdef int push_in_place(self, chunk) except -1:
        cdef Py_buffer view
        PyObject_GetBuffer(chunk, &view, PyBUF_RECORDS_RO)
        try:
            if not _is_rows(&view, self.inputs):
                return 0
            self.first.check_ready()
            self.second.check_ready()
            self.push_rows(<const float *>view.buf, view.shape[0])
            return 1
        finally:
            PyBuffer_Release(&view)

    cdef void push_rows(self, const float *rows, Py_ssize_t left) noexcept:
        cdef Py_ssize_t count, row, c
        while left:
            count = min(left, FEED_ROWS)
            for row in range(count):
                for c in range(self.columns.shape[0]):
                    self.picked[row, c] = rows[self.columns[c]]
                rows += self.inputs
            ring_push(&self.first.r, &self.picked[0, 0], count)
            ring_push(&self.second.r, &self.picked[0, 0], count)
            left -= count
