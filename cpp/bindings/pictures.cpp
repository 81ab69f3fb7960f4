#include "bindings/bindings.hpp"
#include "pictures/patches.hpp"

namespace rw::bindings {

void bind_pictures(py::module_& module) {
  module.attr("PATCH_SIDE") = kPatchSide;
  module.attr("LEAST_PICTURE_SIDE") = kLeastPictureSide;
  module.def("match_patches",
             [](const FloatMatrixIn& picture, const PositionsIn& patches, int threads) {
               return run_native(threads, [&] { return match_patches(picture, patches); });
             });
  module.def("threshold_patch_groups",
             [](const FloatMatrixIn& planes, Index channels,
                const Eigen::Ref<const PatchGroups>& groups, float knee, int threads) {
               return run_native(
                   threads, [&] { return threshold_patch_groups(planes, channels, groups, knee); });
             });
}

}  // namespace rw::bindings
