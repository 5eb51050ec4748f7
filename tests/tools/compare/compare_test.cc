// ceres_ext_compare on a linear model, as its users run it.

#include "tests/tools/compare/compare_test.h"

namespace ceres_ext::tool_testing {
namespace {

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
    // auto takes direct steps here, and those ignore eta.
    EXPECT_EQ(trace[1].at("eta").empty(), i == 0 || i >= 8);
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

TEST_F(Compare, OneFormulaTurnsEverySolversCountsIntoFev) {
  const Json results =
      Run("--solvers=all,svrg --repeats=1 --hessian_sample_fraction=1 "
          "--function_sample_schedule=full");
  const double entries = results.Number("/work_unit/term_entries");
  const double pairs = results.Number("/work_unit/term_pairs");
  EXPECT_EQ(pairs, entries * (entries + 1) / 2);
  for (int i = 0; i < 12; ++i) {
    const std::string solver = "/solvers/" + std::to_string(i);
    const std::vector<TraceRow> trace =
        Trace(results.String(solver + "/name"), 0);
    for (const TraceRow& row : trace) {
      const auto at = [&](const char* key) { return std::stod(row.at(key)); };
      EXPECT_NEAR(600 * at("fev"),
                  at("values") + at("hessian_products") +
                      (pairs * at("rows_formed") + at("factor_operations")) /
                          (2 * entries),
                  1e-7);
    }
    // The table ends where the trace does, stopping test and all.
    for (const std::string key :
         {"fev", "seconds", "objective", "stopping_fev"}) {
      EXPECT_EQ(results.Number((solver + "/runs/0/").append(key)),
                std::stod(trace.back().at(key)));
    }
  }
  EXPECT_GT(results.Number("/solvers/5/stopping_fev/median"), 0);
  for (const char* key : {"rows_formed", "factor_operations"}) {
    EXPECT_EQ(Trace("auto", 0).at(1).at(key),
              Trace("trust_region", 0).at(1).at(key));
  }
}

TEST_F(Compare, SharedFlagsDisguiseNoMethod) {
  const Json results =
      Run("--solvers=fin,sin,lbfgs --hessian_sample_fraction=0.1 --repeats=1");
  EXPECT_EQ(Trace("fin", 0).at(1).at("hessian_sample_size"), "600");
  EXPECT_EQ(Trace("sin", 0).at(1).at("hessian_sample_size"), "60");
  EXPECT_EQ(results.String("/solvers/0/title"), "FIN");
  EXPECT_EQ(results.String("/solvers/1/title"),
            "SIN:hessian_sample_fraction=0.1");
  EXPECT_EQ(results.String("/solvers/2/title"), "L-BFGS");
}

TEST_F(Compare, VariantsAndSweepsHaveFlagsOfTheirOwn) {
  Run("--repeats=1 --solvers=mine=sin:hessian_sample_fraction=0.1,sin,"
      "d=sin:hessian_sample_fraction=0.2/0.5:max_cg_iterations=1,"
      "fin:hessian_sample_fraction=0.9");
  for (const auto& [name, size] :
       {std::pair("mine", "60"),
        {"sin", "180"},
        {"d:0.2", "120"},
        {"d:0.5", "300"},
        {"fin:hessian_sample_fraction=0.9", "540"}}) {
    const TraceRow row = Trace(name, 0).at(1);
    EXPECT_EQ(row.at("hessian_sample_size"), size);
    EXPECT_EQ(row.at("cg_iterations") == "1", name[0] == 'd');
  }
}

TEST_F(Compare, TargetsFollowTheUnitsOfTheObjective) {
  for (const char* unit : {"e7", "e-7"}) {
    std::string data;
    for (int i = 0; i < 50; ++i) {
      data += std::to_string(i * i % 11 + i) + unit +
              " 1:" + std::to_string(i) + "\n";
    }
    Write("data", data);
    const Json results = Run("--solvers=auto,lbfgs --loss=squared --repeats=1");
    for (const std::string solver : {"/solvers/0", "/solvers/1"}) {
      EXPECT_EQ(results.Number(solver + "/to_reach/2/reached"), 1);
      EXPECT_GT(results.Number(solver + "/to_reach/2/fev/median"), 1);
    }
    EXPECT_TRUE(Contains(outcome_.out, "relative to"));
  }
}

TEST_F(Compare, SvrgIsTunedAndFindsTheOptimum) {
  const Json results =
      Run("--solvers=svrg,timid=svrg:svrg_step=1e-3 --repeats=3");
  EXPECT_EQ(results.String("/solvers/0/runs/0/outcome"), "converged");
  EXPECT_NEAR(results.Number("/solvers/0/objective/p90"), problem_.Minimum(),
              1e-9);
  EXPECT_LT(results.Number("/solvers/0/to_reach/2/fev/median"),
            results.Number("/solvers/1/to_reach/2/fev/median") / 2);
}

TEST_F(Compare, MistakesGetOneLine) {
  Write("other", "7 1:1\n");
  const std::string tool = "ceres_ext_compare --output=out --data=data ";
  ExpectError(tool + "--solvers=fin,adam", "'adam' is not one of");
  ExpectError(tool + "--solvers=", "--solvers");
  ExpectError(tool + "--solvers=a=sin:hessian_fraction=1", "a: unknown flag");
  ExpectError(tool + "--solvers=sin:forcing_term_max=2", "forcing_term_max");
  ExpectError(tool + "--solvers=lbfgs:max_cg_iterations=2", "Newton methods");
  ExpectError(tool + "--solvers=a=sin,a=fin", "another solver");
  ExpectError(tool + "--solvers=fin=sin", "another solver");
  ExpectError(tool + "--solvers=dense_schur", "needs --problems");
  ExpectError(tool + "--targets=1e-2,zero", "--targets");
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
