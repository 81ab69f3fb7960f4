#pragma once

#include <pybind11/eigen.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <optional>

#include "linalg/low_rank.hpp"
#include "support/parallel.hpp"

namespace rw::bindings {

namespace py = pybind11;

void bind_linalg(py::module_& module);
void bind_completion(py::module_& module);
void bind_pictures(py::module_& module);
void bind_series(py::module_& module);
void bind_sparse(py::module_& module);

inline Vector values_of(const LowRank& x) { return x.values.head(x.rank); }

inline py::tuple factors_of(const LowRank& x) {
  return py::make_tuple(Matrix(x.left.leftCols(x.rank)), values_of(x),
                        Matrix(x.right.leftCols(x.rank)));
}

// Python kills a daemon thread that wants the GIL once it has shut down, and in C++ that is an
// abort. So such threads are counted, and sent away beforehand. The GIL guards all of this.
class NativeCall {
 public:
  NativeCall() {
    leave_if_exiting();
    ++running;
  }
  ~NativeCall() { --running; }
  NativeCall(const NativeCall&) = delete;
  NativeCall& operator=(const NativeCall&) = delete;
  NativeCall(NativeCall&&) = delete;
  NativeCall& operator=(NativeCall&&) = delete;

  static void leave_if_exiting() {
    if (!exiting_thread || *exiting_thread == PyThread_get_thread_ident()) return;
    PyErr_SetNone(PyExc_SystemExit);
    throw py::error_already_set();
  }

  static inline int running = 0;
  static inline std::optional<unsigned long> exiting_thread;
};

// Runs `work` on `threads` threads without the GIL. Ctrl-C, or an exception from `tick`, stops it.
template <class Work>
auto run_native(int threads, const Work& work, const std::function<void()>& tick = {}) {
  const NativeCall call;
  const py::gil_scoped_release release;
  const Runtime runtime(threads, [&] {
    const py::gil_scoped_acquire acquire;
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    NativeCall::leave_if_exiting();
    if (tick) tick();
  });
  return work();
}

}  // namespace rw::bindings
