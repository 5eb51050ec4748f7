#ifndef PROBLEMS_IO_INTERNAL_WIRE_H_
#define PROBLEMS_IO_INTERNAL_WIRE_H_

#include "ceres_ext/internal/base/wire.h"

namespace ceres_ext::problems::internal {

using ::ceres_ext::internal::Wire;

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_WIRE_H_
