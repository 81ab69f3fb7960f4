// The module, with what support/ offers. It is built for each instruction set, as RW_MODULE.
#include "bindings/bindings.hpp"

PYBIND11_MODULE(RW_MODULE, module) {
  namespace py = pybind11;
  rw::make_fork_safe();
  module.attr("compiler") = RW_COMPILER;
  module.attr("eigen_version") =
      py::make_tuple(EIGEN_WORLD_VERSION, EIGEN_MAJOR_VERSION, EIGEN_MINOR_VERSION);
  module.attr("has_openmp") = rw::has_openmp();
  module.def("available_threads", &rw::available_threads);
  module.def("send_other_threads_away", [] {
    rw::bindings::NativeCall::exiting_thread = PyThread_get_thread_ident();
    return rw::bindings::NativeCall::running;
  });

  py::enum_<rw::Status>(module, "Status", py::module_local())
      .value("CONVERGED", rw::Status::converged)
      .value("ITERATION_LIMIT", rw::Status::iteration_limit);

  rw::bindings::bind_linalg(module);
  rw::bindings::bind_completion(module);
  rw::bindings::bind_pictures(module);
  rw::bindings::bind_series(module);
  rw::bindings::bind_sparse(module);
}
