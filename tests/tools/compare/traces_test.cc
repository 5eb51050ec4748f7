// Reports from saved traces.

#include "tests/tools/compare/compare_test.h"

namespace ceres_ext::tool_testing {
namespace {

TEST_F(Compare, SavedTracesGiveTheSameFigures) {
  const Json first = Run("--repeats=3 --solvers='+a; b=sin,lbfgs'");
  Succeed("mv out/traces.csv ours.csv");
  Write("theirs.csv",
        "\xEF\xBB\xBFobjective, solver ,seconds\r\n"
        "9,\"adam, tuned\",0\r\n8,\"adam, tuned\",+2.5\r\nnan,\"adam, "
        "tuned\",3\r\n");
  const Json again = Race("--from=ours.csv,theirs.csv");
  for (const std::string key : {"/reference/objective", "/solvers/0/fev/p90",
                                "/solvers/0/to_reach/1/seconds/median",
                                "/solvers/1/to_reach/2/fev/p10"}) {
    EXPECT_DOUBLE_EQ(again.Number(key), first.Number(key));
  }
  EXPECT_EQ(again.String("/solvers/0/name"), "+a; b");
  EXPECT_TRUE(Contains(Read("ours.csv"), "\n\"'+a; b\","));
  EXPECT_EQ(again.String("/solvers/1/runs/2/outcome"), "converged");
  EXPECT_EQ(again.String("/solvers/2/name"), "adam, tuned");
  EXPECT_EQ(again.Number("/solvers/2/to_reach/0/reached"), 0);
  EXPECT_EQ(outcome_.err.find("no plots"), std::string::npos) << outcome_.err;
}

// From 100 times its start, this problem's cost overflows.
TEST_F(Compare, TracesOfFailedRunsReadBack) {
  Race(
      "--problems=jennrich_sampson --solvers=auto,trust_region,lbfgs "
      "--repeats=1");
  Succeed("ceres_ext_compare --from=out/traces.csv");
}

TEST_F(Compare, RunsThatMissATargetAreCountedAndDrawn) {
  Write("t.csv",
        "solver,seed,seconds,objective\n"
        "a,0,0,1\na,0,1,0\na,1,0,1\na,1,3,0\na,2,0,1\na,2,9,0.5\n");
  const Json results = Race("--from=t.csv --targets=1e-3 --svg");
  EXPECT_EQ(results.Number("/solvers/0/to_reach/0/seconds/median"), 3);
  EXPECT_TRUE(Contains(outcome_.out, "1e-3 reached in 2 of 3 runs"));
  EXPECT_TRUE(Contains(Read("out/report.html"), "reached in 2 of 3 runs"));
  EXPECT_TRUE(Contains(Read("out/seconds_to_reach.svg"), "2 of 3"));
}

TEST_F(Compare, ProfilesHoldEachCostOverTheBest) {
  // A label must reach gnuplot as text.
  const std::string odd = "b`touch made`'\\@x<i>";
  std::string csv = "problem,solver,seconds,fev,objective\n";
  const auto add = [&](const char* problem, const std::string& solver,
                       const char* end) {
    csv += problem + ("," + solver) + ",0,1,1\n" + problem + "," + solver +
           "," + end + "\n";
  };
  add("p", "a", "1,8,0");
  add("p", odd, "4,2,0");
  add("q", "a", "6,3,0");
  add("q", odd, "2,3,0");
  add("r", "a", "5,5,0");
  add("r", odd, "1,2,0.5");
  Write("t.csv", csv);
  const Json results = Race("--from=t.csv --targets=1e-3 --pdf");
  EXPECT_EQ(results.Numbers("/profiles/0/ratios/a"),
            (std::vector{1.0, 3.0, 1.0}));
  EXPECT_EQ(results.Numbers("/profiles/1/ratios/a"),
            (std::vector{4.0, 1.0, 1.0}));
  EXPECT_EQ(results.Number("/profiles/0/ratios/" + odd + "/0"), 4);
  for (const std::string cost : {"seconds", "fev"}) {
    EXPECT_EQ(Read("out/profile_" + cost + "_1e-3.pdf").substr(0, 5), "%PDF-");
  }
  EXPECT_FALSE(Exists("made"));
  EXPECT_EQ(CountOf(Read("out/report.html"), "<i>"), 0);
}

TEST_F(Compare, ABadTraceGetsItsLine) {
  const std::string good = "solver,seconds,objective\na,1,5\n\n";
  for (const auto& [contents, message] :
       {std::pair<std::string, std::string>("", "line 1: the file is empty"),
        {"solver,time,objective\n",
         "line 1: the header has no column 'seconds'"},
        {"solver,seconds,objective\n", "line 1: no rows"},
        {good + "a,2\n", "line 4: the row has 2 cells"},
        {good + "a,2,4x\n", "line 4: objective is '4x'"},
        {good + "a,,4\n", "line 4: seconds is ''"},
        {good + "b,-1,4\n", "line 4: seconds is -1"},
        {good + "b,nan,4\n", "line 4: seconds is nan"},
        {good + "a,0,4\n", "line 4: seconds goes from 1 to 0"},
        {good + ",2,4\n", "line 4: the solver has no name"},
        {good + "\"a,2,4\n", "line 4: a quotation mark"}}) {
    Write("t.csv", contents);
    ExpectError("ceres_ext_compare --from=t.csv", "t.csv: " + message);
  }
  ExpectError("ceres_ext_compare --from=absent.csv", "absent.csv");
  Write("traces.csv", good);
  ExpectError("ceres_ext_compare --from=traces.csv --output=.", "traces.csv");
  EXPECT_FALSE(Exists("comparison"));
}

}  // namespace
}  // namespace ceres_ext::tool_testing
