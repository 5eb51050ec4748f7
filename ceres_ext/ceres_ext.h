// Includes Ceres and all of the plugin, apart from
// ceres_ext/mpi_communicator.h.

#ifndef CERES_EXT_CERES_EXT_H_
#define CERES_EXT_CERES_EXT_H_

#include "ceres/ceres.h"
#include "ceres_ext/autodiff_scalar_term.h"
#include "ceres_ext/batched_sum.h"
#include "ceres_ext/communicator.h"
#include "ceres_ext/options.h"
#include "ceres_ext/scalar_term.h"
#include "ceres_ext/solver.h"
#include "ceres_ext/term_stream.h"
#include "ceres_ext/types.h"

#endif  // CERES_EXT_CERES_EXT_H_
