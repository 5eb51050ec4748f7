#include <hwy/targets.h>

#include <cstdint>

#include "ceres_ext/internal/base/resources.h"
#include "python/src/bindings.h"

PYBIND11_MODULE(_core, module) {
  module.doc() = "The fitting library, as the estimators call it.";
  module.attr("version") = CERES_EXT_VERSION;
  // Highway gives the best target the lowest bit.
  const int64_t targets = hwy::SupportedTargets();
  module.attr("instruction_set") = hwy::TargetName(targets & -targets);
  module.def("usable_cores", &ceres_ext::internal::NumUsableCores);
  ceres_ext::python::BindMatrix(module);
  ceres_ext::python::BindModel(module);
  ceres_ext::python::BindFit(module);
  ceres_ext::python::BindLeastSquares(module);
  ceres_ext::python::BindSums(module);
}
