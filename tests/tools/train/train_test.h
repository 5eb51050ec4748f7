#ifndef TESTS_TOOLS_TRAIN_TRAIN_TEST_H_
#define TESTS_TOOLS_TRAIN_TRAIN_TEST_H_

#include <string>

#include "tests/tools/support/json_file.h"
#include "tests/tools/support/reference.h"
#include "tests/tools/support/tool_test.h"

namespace ceres_ext::tool_testing {

class Train : public ToolTest {
 protected:
  // The command that fits the file "data", and writes "model" and "summary".
  std::string Command(const std::string& flags = "") const {
    return launcher_ +
           "ceres_ext_train --data=data --model=model --summary=summary " +
           flags;
  }

  Json Summary() const { return Json(Read("summary")); }
  Json Model() const { return Json(Read("model")); }
  double Objective() const { return Summary().Number("/objective"); }

  // Expects the last run to have converged to the optimum of `problem`, and to
  // have reported the objective of the model that it saved.
  void ExpectOptimum(const Reference& problem) const {
    const double minimum = problem.Minimum();
    const double reached = problem.Objective(Model());
    EXPECT_EQ(Summary().String("/termination"), "CONVERGENCE");
    EXPECT_NEAR(reached, minimum, 1e-6 * minimum);
    EXPECT_NEAR(Objective(), reached, 1e-9 * reached);
  }

  void FitLibsvm(const Reference& problem, const std::string& flags = "") {
    SCOPED_TRACE(flags);
    Write("data", problem.Libsvm());
    Succeed(Command(flags));
    ExpectOptimum(problem);
  }

  // Writes `problem` with feature j at the index 1000 j, and expects the
  // weights between to be zero and the others optimal.
  void FitAmongEmptyColumns(const Reference& problem,
                            const std::string& flags) {
    SCOPED_TRACE(flags);
    Write("narrow", problem.Libsvm());
    Succeed(
        "sed s/:/000:/g narrow >data && ceres_ext_convert --data=data "
        "--output=mapped");
    Succeed(Command(flags));
    const Json model = Model();
    std::vector<double> parameters;
    for (int k = 0; k < problem.num_outputs(); ++k) {
      const std::vector<double> row =
          model.Numbers("/weights/" + std::to_string(k));
      ASSERT_EQ(row.size(), 1000 * problem.rows[0].x.size());
      for (size_t j = 0; j < row.size(); ++j) {
        if (j % 1000 == 999) {
          parameters.push_back(row[j]);
        } else {
          ASSERT_EQ(row[j], 0.0) << j;
        }
      }
      parameters.push_back(model.Numbers("/intercept")[k]);
    }
    EXPECT_NEAR(problem.Objective(parameters), problem.Minimum(),
                1e-6 * Objective());
    EXPECT_NEAR(problem.Objective(parameters), Objective(), 1e-10);
  }

  // Starts a solve that would take hours, and sends `signal` to `victim` once
  // it has saved the file "checkpoint". The default victim is the command.
  Outcome SignalEndlessSolve(const std::string& signal,
                             const std::string& victim = "$!") const {
    return Shell(Command("--checkpoint=checkpoint --method=fin "
                         "--max_cg_iterations=1 --gradient_tolerance=0 "
                         "--line_search_error_sequence=zero "
                         "--max_iterations=1000000000 --max_seconds=120") +
                 " &\nwhile [ ! -e checkpoint ] && kill -0 $!; do sleep 0.01; "
                 "done\nkill -" +
                 signal + " " + victim + "\nwait $!");
  }

  // On which steepest descent crawls, as SignalEndlessSolve needs.
  static Reference IllConditioned() {
    Reference problem = Reference::Random("logistic", 2000, 4);
    for (Row& row : problem.rows) {
      row.x[0] *= 3000.0;
      row.x[1] *= 100.0;
      row.x[2] *= 10.0;
    }
    return problem;
  }

  std::string launcher_;
};

}  // namespace ceres_ext::tool_testing

#endif  // TESTS_TOOLS_TRAIN_TRAIN_TEST_H_
