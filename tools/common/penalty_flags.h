// The flags of the penalty and the bounds.

#ifndef TOOLS_COMMON_PENALTY_FLAGS_H_
#define TOOLS_COMMON_PENALTY_FLAGS_H_

#include <optional>
#include <string>

#include "problems/fit/l1_path.h"
#include "problems/fit/penalty.h"
#include "problems/io/input_schema.h"

namespace ceres_ext::tools {

// Checks what can be checked before the data is read. The functions below rely
// on it.
bool CheckPenaltyFlags(std::string* error);

bool PenaltyFromFlags(const problems::InputSchema& schema,
                      problems::Penalty* penalty, std::string* error);

// Nothing, unless --l1 is auto or a list.
std::optional<problems::L1PathOptions> L1PathFromFlags();

}  // namespace ceres_ext::tools

#endif  // TOOLS_COMMON_PENALTY_FLAGS_H_
