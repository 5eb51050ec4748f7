// Times whole jobs, from rows in memory to the answer: as a residual array, by
// a hand-written loop, and as residual blocks. Prints a Markdown table.

#include <algorithm>
#include <array>
#include <cinttypes>
#include <cstdio>
#include <cstdlib>
#include <sstream>
#include <string>
#include <vector>

#include "ceres_ext/internal/base/resources.h"
#include "ceres_ext/internal/base/stopwatch.h"
#include "gflags/gflags.h"
#include "tools/block_benchmark/process.h"
#include "tools/residual_array_benchmark/cases.h"

DEFINE_string(problems, "",
              "With commas between: the synthetic registration, planes, "
              "calibration and curve_fit, and the real icp_sparse, icp, gicp "
              "and image. By default the real ones if there is --data, and "
              "otherwise the synthetic ones.");
DEFINE_string(data, "", "The folder of the real scans and images.");
DEFINE_double(rows, 1e6, "The rows of a synthetic problem.");
DEFINE_string(ways, "array,by_hand,blocks,ceres",
              "Any of these four. blocks is ceres_ext::Solve on a residual "
              "block for each row.");
DEFINE_bool(converge, false,
            "Run every round of a real problem to the tolerance. Otherwise it "
            "has a few iterations, as in odometry, and the ways end at "
            "different costs.");
DEFINE_int32(num_threads, 0, "Threads of every way. By default all cores.");
DEFINE_int32(repeats, 9,
             "Interleaved runs, of which the median is printed. The ways with "
             "residual blocks get a third as many.");

namespace ceres_ext::tools {
namespace {

// In the order of Way.
constexpr std::array<const char*, 4> kWayNames = {"array", "by_hand", "blocks",
                                                  "ceres"};

[[noreturn]] void Quit(const std::string& message) {
  std::fprintf(stderr, "error: %s\n", message.c_str());
  std::exit(1);
}

std::vector<std::string> Items(const std::string& list) {
  std::istringstream stream(list);
  std::vector<std::string> items;
  for (std::string item; std::getline(stream, item, ',');) {
    items.push_back(item);
  }
  return items;
}

Case MakeCase(const std::string& name, std::string* error) {
  const auto rows = static_cast<int64_t>(FLAGS_rows);
  if (name == "registration") return MakeRegistrationCase(rows);
  if (name == "planes") return MakePlanesCase(rows);
  if (name == "calibration") return MakeCalibrationCase(rows);
  if (name == "curve_fit") return MakeCurveCase(rows);
  if (name == "icp_sparse") return MakeIcpCase(FLAGS_data, 0.15, error);
  if (name == "icp") return MakeIcpCase(FLAGS_data, 0.0, error);
  if (name == "gicp") return MakeGicpCase(FLAGS_data, error);
  if (name == "image") return MakeImageCase(FLAGS_data, error);
  *error = "--problems: unknown problem '" + name + "'";
  return {};
}

struct Timing {
  void Run(const Case& rounds) {
    const bool is_first = seconds.empty();
    const double resident = is_first ? ResetPeakMegabytes() : 0.0;
    std::vector<std::vector<double>> answers;
    const internal::Stopwatch stopwatch;
    for (const Round& round : rounds) {
      answers.push_back(round.solve(way, {FLAGS_num_threads, FLAGS_converge}));
    }
    const double time = stopwatch.Seconds();
    seconds.insert(std::upper_bound(seconds.begin(), seconds.end(), time),
                   time);
    if (!is_first) return;
    megabytes = PeakMegabytes() - resident;
    for (size_t i = 0; i < rounds.size(); ++i) {
      cost += rounds[i].cost(answers[i]);
    }
  }

  bool uses_blocks() const { return way >= Way::kBlocks; }
  double median() const { return seconds[seconds.size() / 2]; }

  Way way;
  // Sorted.
  std::vector<double> seconds = {};
  double megabytes = 0.0;
  double cost = 0.0;
};

std::vector<Timing> ChosenWays() {
  std::vector<Timing> timings;
  for (const std::string& name : Items(FLAGS_ways)) {
    const auto* found = std::find(kWayNames.begin(), kWayNames.end(), name);
    if (found == kWayNames.end()) Quit("--ways: unknown way '" + name + "'");
    timings.push_back({static_cast<Way>(found - kWayNames.begin())});
  }
  if (timings.empty()) Quit("--ways is empty");
  return timings;
}

void Race(const std::string& name, std::vector<Timing> timings) {
  std::string error;
  const Case rounds = MakeCase(name, &error);
  if (rounds.empty()) Quit(error);
  // The heap that residual blocks leave behind would slow the other ways.
  for (const bool uses_blocks : {false, true}) {
    for (int i = 0; i < FLAGS_repeats; i += uses_blocks ? 3 : 1) {
      for (Timing& timing : timings) {
        if (timing.uses_blocks() == uses_blocks) timing.Run(rounds);
      }
    }
  }
  for (const Timing& timing : timings) {
    std::printf("| %s | %" PRId64 " | %s | %.4g | %.3g | %.1f | %.10g |\n",
                name.c_str(), rounds.back().num_rows,
                kWayNames[static_cast<int>(timing.way)], 1e3 * timing.median(),
                timing.median() / timings[0].median(), timing.megabytes,
                timing.cost);
  }
  std::fflush(stdout);
}

void RaceAll() {
  if (FLAGS_repeats < 1) Quit("--repeats must be at least 1");
  if (FLAGS_num_threads < 0) Quit("--num_threads must not be negative");
  if (!(FLAGS_rows >= 100 && FLAGS_rows <= 5e8)) {
    Quit("--rows must be from 100 to 5e8");
  }
  if (FLAGS_num_threads == 0) FLAGS_num_threads = internal::NumUsableCores();
  if (FLAGS_problems.empty()) {
    FLAGS_problems = FLAGS_data.empty()
                         ? "registration,planes,calibration,curve_fit"
                         : "icp_sparse,icp,gicp,image";
  }
  const std::vector<Timing> timings = ChosenWays();
  std::puts(
      "| Problem | Rows | Way | Milliseconds | Over the first | Extra MB | "
      "Final cost |\n|---|--:|---|--:|--:|--:|--:|");
  for (const std::string& name : Items(FLAGS_problems)) Race(name, timings);
}

}  // namespace
}  // namespace ceres_ext::tools

int main(int argc, char** argv) {
  gflags::SetUsageMessage(
      "times residual arrays beside a hand-written loop and beside Ceres.");
  gflags::ParseCommandLineFlags(&argc, &argv, true);
  if (argc > 1) {
    ceres_ext::tools::Quit(std::string("unexpected argument ") + argv[1]);
  }
  ceres_ext::tools::RaceAll();
  return 0;
}
