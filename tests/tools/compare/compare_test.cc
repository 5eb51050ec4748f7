// ceres_ext_compare, as its users run it.

#include <map>
#include <string>
#include <vector>

#include "tests/tools/support/json_file.h"
#include "tests/tools/support/reference.h"
#include "tests/tools/support/tool_test.h"

namespace ceres_ext::tool_testing {
namespace {

size_t CountOf(const std::string& text, const std::string& part) {
  size_t count = 0;
  for (size_t at = 0; (at = text.find(part, at)) != std::string::npos; ++at) {
    ++count;
  }
  return count;
}

class Compare : public ToolTest {
 protected:
  using TraceRow = std::map<std::string, std::string>;

  Compare() { Write("data", problem_.Libsvm()); }

  Json Run(const std::string& flags) {
    outcome_ = Succeed("ceres_ext_compare --data=data --output=out " + flags);
    return Json(Read("out/results.json"));
  }

  std::vector<TraceRow> Trace(const std::string& solver, int seed) const {
    const std::vector<std::string> lines = Split(Read("out/traces.csv"), '\n');
    const std::vector<std::string> header = Split(lines.at(0), ',');
    std::vector<TraceRow> rows;
    for (const std::string& line : lines) {
      const std::vector<std::string> cells = Split(line + ',', ',');
      EXPECT_EQ(cells.size(), header.size()) << line;
      if (cells.at(0) != solver || cells.at(1) != std::to_string(seed))
        continue;
      rows.emplace_back();
      for (size_t j = 0; j < cells.size(); ++j) {
        rows.back()[header.at(j)] = cells[j];
      }
    }
    return rows;
  }

  Reference problem_ = Reference::Random("logistic", 600, 4);
  Outcome outcome_;
};

TEST_F(Compare, EverySolverGoesFromZeroToTheOptimum) {
  problem_.intercept = false;
  const Json results =
      Run("--solvers=all --repeats=7 --nointercept --gradient_tolerance=1e-6");
  const double minimum = problem_.Minimum();
  EXPECT_NEAR(results.Number("/reference/objective"), minimum, 1e-13);
  EXPECT_LE(results.Number("/reference/gradient_norm"), 1e-8);
  ASSERT_EQ(results.Size("/solvers"), 11);
  for (int i = 0; i < 11; ++i) {
    const std::string solver = "/solvers/" + std::to_string(i);
    const std::string name = results.String(solver + "/name");
    SCOPED_TRACE(name);
    EXPECT_EQ(results.Size(solver + "/runs"), i < 8 ? 7 : 5);
    EXPECT_EQ(results.String(solver + "/runs/1/outcome"), "converged");
    EXPECT_LE(results.Number(solver + "/gradient_norm/p90"), 1e-6);
    EXPECT_NEAR(results.Number(solver + "/objective/median"), minimum, 1e-10);

    const std::vector<TraceRow> trace = Trace(name, 1);
    ASSERT_GT(trace.size(), 2);
    EXPECT_NEAR(std::stod(trace[0].at("objective")), 0.693147180559945, 1e-13);
    EXPECT_NEAR(std::stod(trace.back().at("training_error")), 0.0, 1e-10);
    EXPECT_EQ(trace[1].at("eta").empty(), i >= 8);
    for (size_t k = 1; k < trace.size(); ++k) {
      EXPECT_GT(std::stod(trace[k].at("fev")),
                std::stod(trace[k - 1].at("fev")));
    }
  }
  EXPECT_TRUE(Contains(outcome_.out, "SINA_FT_Dk"));
}

TEST_F(Compare, TheSampleBoundsWorkWithAnIntercept) {
  const Json results = Run("--solvers=gin_r,ginr_m --repeats=1");
  for (const std::string solver : {"/solvers/0", "/solvers/1"}) {
    EXPECT_EQ(results.String(solver + "/runs/0/outcome"), "converged");
    EXPECT_NEAR(results.Number(solver + "/objective/median"),
                problem_.Minimum(), 1e-6);
  }
}

TEST_F(Compare, MonitoringChangesNeitherThePathNorItsWork) {
  Write("test", problem_.Libsvm(0, 100));
  for (const std::string method : {"auto", "sina_ft_dk"}) {
    const Json results =
        Run("--test=test --repeats=2 --seed=4 --solvers=" + method);
    Succeed(
        "ceres_ext_train --data=data --model=m --summary=s --seed=5 "
        "--method=" +
        method);
    const Json summary(Read("s"));
    for (const std::string key : {"fev", "iterations", "objective"}) {
      EXPECT_NEAR(results.Number("/solvers/0/runs/1/" + key),
                  summary.Number("/" + key), 1e-13);
    }
  }
}

TEST_F(Compare, TestLossIsTheMeanLossOnHeldOutRows) {
  for (const std::string loss : {"logistic", "softmax", "poisson"}) {
    Reference training = Reference::Random(loss, 300, 3);
    Reference test = training;
    Write("data", training.Libsvm(0, 200));
    Write("test", training.Libsvm(200));
    training.rows.resize(200);
    test.rows.erase(test.rows.begin(), test.rows.begin() + 200);
    test.lambda = 0.0;
    const Json results = Run("--solvers=fin --test=test --loss=" + loss);
    const double wanted = test.Objective(training.Minimizer());
    EXPECT_NEAR(results.Number("/reference/test_loss"), wanted, 1e-7);
    EXPECT_NEAR(results.Number("/solvers/0/test_loss/median"), wanted, 1e-3);
  }
}

TEST_F(Compare, TheReportHasEveryPlotAndNeedsNoOtherFile) {
  Run("--solvers=sin,lbfgs --repeats=3 --test=data --svg");
  const std::string report = Read("out/report.html");
  EXPECT_EQ(CountOf(report, "<svg"), 11);
  EXPECT_EQ(CountOf(report, "src="), 0);
  EXPECT_EQ(CountOf(report, "href=\""), CountOf(report, "href=\"#"));
  EXPECT_EQ(CountOf(report, "<script"), 0);
  for (const char* name :
       {"error_by_iteration", "error_by_fev", "error_by_seconds",
        "test_loss_by_iteration", "test_loss_by_fev", "fev_to_reach",
        "seconds_to_reach", "eta_by_iteration", "cg_by_iteration",
        "hessian_sample_by_iteration", "function_sample_by_iteration"}) {
    // SIN's colour.
    EXPECT_TRUE(Contains(Read("out/" + std::string(name) + ".svg"),
                         "rgb(230, 159,   0)"))
        << name;
  }
}

TEST_F(Compare, LimitsAreReportedAndTheRestGoOn) {
  Json results = Run("--solvers=trust_region,auto --memory_limit=1e-5");
  EXPECT_EQ(results.String("/solvers/0/runs/0/outcome"), "not enough memory");
  EXPECT_EQ(results.String("/solvers/1/runs/0/outcome"), "converged");
  EXPECT_TRUE(Contains(outcome_.out, "would need about"));
  EXPECT_TRUE(Contains(Read("out/report.html"), "would need about"));

  results = Run("--solvers=lbfgs,fin --time_cap=1e-12");
  for (const std::string solver : {"/solvers/0", "/solvers/1"}) {
    EXPECT_EQ(results.Size(solver + "/runs"), 1);
    EXPECT_EQ(results.String(solver + "/runs/0/outcome"), "time cap");
  }
  EXPECT_EQ(outcome_.err.find("no plots"), std::string::npos) << outcome_.err;

  results = Run("--solvers=nonlinear_cg,sin,trust_region --max_iterations=1");
  for (const std::string solver : {"/solvers/0", "/solvers/1", "/solvers/2"}) {
    EXPECT_EQ(results.String(solver + "/runs/0/outcome"), "iteration limit");
    EXPECT_EQ(results.Number(solver + "/iterations/median"), 1);
  }
}

TEST_F(Compare, WritesTheNumbersWithoutGnuplot) {
  const Outcome outcome = Succeed(
      "tool=$(command -v ceres_ext_compare); PATH=/nowhere \"$tool\" "
      "--data=data --solvers=fin --output=out");
  EXPECT_TRUE(Contains(outcome.err, "apt-get install gnuplot-nox"));
  EXPECT_EQ(Json(Read("out/results.json")).Size("/solvers"), 1);
  EXPECT_FALSE(Trace("fin", 0).empty());
  EXPECT_TRUE(Contains(Read("out/report.html"), "<table>"));
}

TEST_F(Compare, FileNamesStayText) {
  const std::string name = "=a'\"<b>`touch made`$(touch made)&%s,\\_.svm";
  Write(name, problem_.Libsvm());
  Succeed(
      "for f in =*; do ceres_ext_compare --data=\"$f\" --test=\"$f\" "
      "--output=\"$f.d\" --solvers=fin --svg && mv ./\"$f.d\" out; done");
  EXPECT_FALSE(Exists("made") || Exists("out/made"));
  EXPECT_EQ(Json(Read("out/results.json")).String("/title"), name);
  EXPECT_EQ(CountOf(Read("out/traces.csv"), "touch"), 0);
  for (const char* file : {"out/report.html", "out/error_by_fev.svg"}) {
    EXPECT_EQ(CountOf(Read(file), "<b>"), 0);
    EXPECT_TRUE(Contains(
        Read(file),
        "=a'&quot;&lt;b&gt;`touch made`$(touch made)&amp;%s,\\_.svm<"));
  }
}

TEST_F(Compare, MistakesGetOneLine) {
  Write("other", "7 1:1\n");
  const std::string tool = "ceres_ext_compare --output=out --data=data ";
  ExpectError(tool + "--solvers=fin,adam", "'adam' is not one of");
  ExpectError(tool + "--solvers=", "--solvers");
  ExpectError(tool + "--repeats=0", "--repeats");
  ExpectError(tool + "--time_cap=nan", "--time_cap");
  ExpectError(tool + "--method=fin", "use --solvers");
  ExpectError(tool + "--test=absent", "absent");
  ExpectError(tool + "--test=other", "'7'");
  ExpectError(tool + "--output=data/out", "--output");
  EXPECT_FALSE(Exists("out"));

  Write("traces.csv", problem_.Csv());
  ExpectError("ceres_ext_compare --data=traces.csv --output=.", "traces.csv");
  EXPECT_EQ(Read("traces.csv"), problem_.Csv());
}

}  // namespace
}  // namespace ceres_ext::tool_testing
