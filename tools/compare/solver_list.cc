#include "tools/compare/solver_list.h"

#include <gflags/gflags.h>

#include <algorithm>
#include <map>
#include <utility>

#include "tools/common/command_line.h"
#include "tools/common/policy_flags.h"
#include "tools/common/solver_flags.h"
#include "tools/common/text.h"
#include "tools/common/tool.h"

DEFINE_string(form, "blocks",
              "How a problem of the catalogue is written: as residual blocks, "
              "or as arrays where it has them.");
DEFINE_bool(count_set_up, false,
            "Seconds on the catalogue include building the ceres::Problem.");
DEFINE_double(function_tolerance, 0.0,
              "Ceres's option of that name. By default what suits the problem "
              "and the solver.");
DEFINE_string(preconditioner, "",
              "For iterative_schur and cgnr: one of Ceres's, such as jacobi.");
DEFINE_double(svrg_step, 0.0,
              "SVRG's step length, for the mean's gradient. By default it is "
              "tuned, free of charge.");
DEFINE_int64(svrg_batch, 0, "The rows of an SVRG step. By default a few.");

namespace ceres_ext::tools {
namespace {

constexpr size_t kMaxSolvers = 100;
constexpr const char* kSolverChoices =
    "all, auto, fin, sin, sin_cg5, sina_ft, sina_ft_dk, gin_r, ginr_m, "
    "trust_region, lbfgs, nonlinear_cg, svrg, arrays, by_hand, ceres, or a "
    "linear solver of Ceres such as dense_qr";

// What goes between the colons of an item, with one value for each flag.
struct Variant {
  std::string label;
  std::string solver;
  std::vector<std::string> flags;
  bool only_where_listed = false;
};

std::vector<std::string> SplitAt(char separator, std::string text) {
  std::replace(text.begin(), text.end(), separator, ',');
  return SplitList(text);
}

// A sweep's labels end with the values that differ. Without a label, all the
// flags follow the solver's name.
std::vector<Variant> Expand(const std::string& item) {
  const std::vector<std::string> parts = SplitAt(':', item);
  const std::string head = parts.empty() ? "" : parts[0];
  const size_t equals = head.find('=');
  const bool has_label = equals != std::string::npos && equals > 0;
  const std::string solver = has_label ? head.substr(equals + 1) : head;
  std::vector<std::string> names = {solver};
  if (solver == "all") {
    names = SplitList(
        "auto,fin,sin,sin_cg5,sina_ft,sina_ft_dk,gin_r,ginr_m,trust_region,"
        "lbfgs,nonlinear_cg");
  } else if (solver == "ceres") {
    names = SplitList(
        "dense_qr,dense_normal_cholesky,sparse_normal_cholesky,dense_schur,"
        "sparse_schur,iterative_schur,cgnr");
  }
  std::vector<Variant> variants;
  for (const std::string& name : names) {
    std::string label = has_label ? head.substr(0, equals) : "";
    if (has_label && names.size() > 1) label += ":" + name;
    if (!has_label && parts.size() > 1) label = name;
    variants.push_back({label, name, {}, solver == "ceres"});
  }
  for (size_t i = 1; i < parts.size() && variants.size() <= kMaxSolvers; ++i) {
    const std::string name = parts[i].substr(0, parts[i].find('=') + 1);
    std::vector<std::string> values =
        SplitAt('/', parts[i].substr(name.size()));
    if (values.empty()) values = {""};
    std::vector<Variant> longer;
    for (const Variant& variant : variants) {
      for (const std::string& value : values) {
        Variant& own = longer.emplace_back(variant);
        own.flags.push_back(
            (name + value).substr(parts[i].rfind("--", 0) == 0 ? 2 : 0));
        if (!has_label) own.label += ":" + own.flags.back();
        if (has_label && values.size() > 1) own.label += ":" + value;
      }
    }
    variants = std::move(longer);
  }
  return variants;
}

bool ReadFurtherFlags(SolverSpec* spec, std::string* error) {
  if (FLAGS_form == "arrays") spec->form = catalogue::Form::kArrays;
  if (FlagIsSet("function_tolerance")) {
    spec->function_tolerance = FLAGS_function_tolerance;
  }
  spec->counts_set_up = FLAGS_count_set_up;
  spec->svrg = {FLAGS_svrg_batch, FLAGS_svrg_step};
  const auto require = [&](bool holds, const char* flag, const char* rule) {
    return holds || RefuseFlag(flag, rule, error);
  };
  return require(FLAGS_form == "blocks" || FLAGS_form == "arrays", "form",
                 "must be blocks or arrays") &&
         require(FLAGS_function_tolerance >= 0.0, "function_tolerance",
                 "must be at least 0") &&
         require(FLAGS_svrg_step >= 0.0, "svrg_step", "must be positive") &&
         require(FLAGS_svrg_batch >= 0, "svrg_batch", "must be positive") &&
         require(FLAGS_preconditioner.empty() ||
                     ceres::StringToPreconditionerType(
                         FLAGS_preconditioner, &spec->preconditioner.emplace()),
                 "preconditioner", "is none of Ceres's");
}

// Whether the variant's own flags, which have been parsed, set that one.
bool SetsFlag(const Variant& variant, const std::string& name) {
  return std::any_of(
      variant.flags.begin(), variant.flags.end(), [&](auto flag) {
        std::replace(flag.begin(), flag.end(), '-', '_');
        flag = flag.substr(0, flag.find('='));
        return flag == name || flag == "no" + name || flag == "no_" + name;
      });
}

// The command's policy flags change a method, so its title shows them. FIN is
// defined by its whole Hessian, and keeps it.
bool ApplyPolicies(const Variant& variant, SolverSpec* spec,
                   std::string* error) {
  SubsampledNewtonOptions& newton = spec->settings.subsampled_newton;
  for (const internal::PolicyFlag& flag : internal::GivenPolicyFlags()) {
    const std::string name = flag.name;
    const bool is_own = SetsFlag(variant, name);
    if (spec->kind != SolverSpec::Kind::kNewton) {
      if (is_own) return RefuseFlag(flag.name, "is for Newton methods", error);
    } else if (!is_own && newton.method == FIN &&
               name == "hessian_sample_fraction") {
      newton.hessian_sample.fraction.reset();
    } else if (!is_own && newton.method == FIN &&
               name == "hessian_sample_rule") {
      newton.hessian_sample.rule.reset();
    } else if (!is_own) {
      spec->shared_flags += ":" + FlagText(flag.name).substr(2);
    }
  }
  return true;
}

bool MakeSpec(const Variant& variant, SolverSpec* spec, std::string* error) {
  if (!ParseSolverName(variant.solver, spec)) {
    *error =
        Format("'%s' is not one of %s", variant.solver.c_str(), kSolverChoices);
    return false;
  }
  if (!variant.label.empty()) spec->name = variant.label;
  spec->only_where_listed = variant.only_where_listed;

  const gflags::FlagSaver saver;
  const Tool own = {
      "", "", {{"", "form"}, {"", "method"}, {"", "function_sample_schedule"}}};
  for (const std::string& flag : variant.flags) {
    if (!internal::ParseCommandLine(own, {"--" + flag}, error)) return false;
  }
  if (FlagIsSet("method")) return RefuseFlag("method", "use --solvers", error);
  gflags::SetCommandLineOption(
      "method", ToString(spec->settings.subsampled_newton.method));
  if (!CheckSolverFlags(error)) return false;
  spec->settings = SolverSettingsFromFlags();
  return ReadFurtherFlags(spec, error) && ApplyPolicies(variant, spec, error);
}

}  // namespace

bool ParseSolvers(const std::string& list, std::vector<SolverSpec>* solvers,
                  std::string* error) {
  // For each label: the solver's own name and its flags.
  std::map<std::string, std::vector<std::string>> meanings;
  for (const std::string& item : SplitList(list)) {
    for (const Variant& variant : Expand(item)) {
      SolverSpec spec;
      if (!MakeSpec(variant, &spec, error)) {
        if (!variant.label.empty()) *error = variant.label + ": " + *error;
        return false;
      }
      SolverSpec plain;
      ParseSolverName(variant.solver, &plain);
      std::vector<std::string> meaning = variant.flags;
      meaning.push_back(plain.name);
      // A report would show it as the solver of that name.
      const bool is_disguised = ParseSolverName(spec.name, &(plain = {})) &&
                                plain.name == spec.name &&
                                meaning != std::vector{spec.name};
      const auto [known, is_new] = meanings.try_emplace(spec.name, meaning);
      if (is_disguised || known->second != meaning) {
        *error = "the label '" + spec.name + "' stands for another solver too";
        return false;
      }
      if (is_new) solvers->push_back(std::move(spec));
    }
  }
  if (solvers->empty()) *error = Format("give some of %s", kSolverChoices);
  if (solvers->size() > kMaxSolvers) *error = "that is more than 100 solvers";
  return !solvers->empty() && solvers->size() <= kMaxSolvers;
}

}  // namespace ceres_ext::tools
