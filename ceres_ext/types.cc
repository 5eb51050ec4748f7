#include "ceres_ext/types.h"

#include <algorithm>
#include <array>
#include <cctype>

namespace ceres_ext {
namespace {

// In the order of the enumerators.
constexpr std::array kMinimizers = {"SUBSAMPLED_NEWTON", "TRUST_REGION",
                                    "LINE_SEARCH"};
constexpr std::array kMethods = {"AUTO",    "FIN",        "SIN",   "SIN_CG5",
                                 "SINA_FT", "SINA_FT_DK", "GIN_R", "GINR_M"};
constexpr std::array kSchedules = {"AUTOMATIC", "FULL", "GEOMETRIC",
                                   "VARIANCE_TEST"};
constexpr std::array kHessianRules = {"AUTOMATIC", "FIXED_FRACTION", "ADAPTIVE",
                                      "BERNSTEIN", "CHERNOFF"};
constexpr std::array kForcingRules = {"CONSTANT", "MODEL_AGREEMENT",
                                      "SCALE_FREE"};
constexpr std::array kErrorSequences = {"PAPER", "GEOMETRIC", "SCALE_AWARE",
                                        "ZERO"};

template <typename Names, typename Enum>
const char* NameOf(const Names& names, Enum value) {
  const auto index = static_cast<size_t>(value);
  return index < names.size() ? names[index] : "UNKNOWN";
}

template <typename Names, typename Enum>
bool ValueOf(const Names& names, std::string name, Enum* value) {
  std::transform(name.begin(), name.end(), name.begin(),
                 [](unsigned char c) { return std::toupper(c); });
  const auto found = std::find(names.begin(), names.end(), name);
  if (found == names.end()) return false;
  *value = static_cast<Enum>(found - names.begin());
  return true;
}

}  // namespace

#define CERES_EXT_DEFINE_NAMES(Enum, names)                                  \
  const char* ToString(Enum value) { return NameOf(names, value); }          \
  bool FromString(const std::string& name, std::add_pointer_t<Enum> value) { \
    return ValueOf(names, name, value);                                      \
  }

CERES_EXT_DEFINE_NAMES(MinimizerType, kMinimizers)
CERES_EXT_DEFINE_NAMES(Method, kMethods)
CERES_EXT_DEFINE_NAMES(FunctionSampleSchedule, kSchedules)
CERES_EXT_DEFINE_NAMES(HessianSampleRule, kHessianRules)
CERES_EXT_DEFINE_NAMES(ForcingTermRule, kForcingRules)
CERES_EXT_DEFINE_NAMES(ErrorSequence, kErrorSequences)

#undef CERES_EXT_DEFINE_NAMES

}  // namespace ceres_ext
