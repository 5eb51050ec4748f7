// Times the kernels of the linear models.

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <filesystem>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "benchmark/benchmark.h"
#include "ceres_ext/internal/base/dense_kernels.h"
#include "ceres_ext/internal/base/parallel.h"
#include "ceres_ext/internal/base/random.h"
#include "ceres_ext/internal/base/stopwatch.h"
#include "hwy/targets.h"
#include "problems/internal/rows.h"
#include "problems/io/read_dataset.h"
#include "problems/linear_model.h"
#include "tools/kernel_benchmark/bandwidth.h"
#include "tools/kernel_benchmark/shapes.h"

namespace ceres_ext::tools {
namespace {

using internal::Chunk;

constexpr char kUsage[] =
    R"(Usage: ceres_ext_kernel_benchmark [--no_avx512] [--benchmark_...] [FILE...]

Times each kernel on one and two threads, on generated data or on the files.
  bytes_per_second  of the rows read
  bandwidth         what the same threads can read from main memory
  of_bandwidth      their ratio, which data in cache can take above one
  ns_per_row        wall time
  cost              the model's own estimate of its cycles per row
)";

// The Hessian kernels get this share of the rows.
constexpr double kHessianShare = 0.25;
constexpr int kMaxHessianSize = 2000;

// A model, evaluated at a random point, and a random sample of its rows.
struct Workload {
  explicit Workload(const problems::Dataset& dataset)
      : bytes_per_row(
            problems::internal::MakeRows(dataset.features)->BytesPerRow()) {
    problems::LinearModelOptions options;
    options.loss = dataset.labels.empty()      ? problems::Loss::SQUARED
                   : dataset.labels.size() > 2 ? problems::Loss::SOFTMAX
                                               : problems::Loss::LOGISTIC;
    sum = MakeLinearModel(dataset, options, &error);
    if (sum == nullptr) return;
    const BatchedSum::Traits& traits = sum->traits();
    internal::Random random(2);
    x.resize(traits.num_parameters);
    for (double& entry : x) entry = 1e-3 * (random.Uniform() - 0.5);
    cache.resize(traits.num_terms * traits.cache_size);
    double value = 0.0;
    sum->EvaluateTerms(x.data(), 0, traits.num_terms, &value, nullptr,
                       cache.data());
    for (int64_t i = 0; i < traits.num_terms; ++i) {
      if (random.Uniform() < kHessianShare) terms.push_back(i);
    }
    weights.assign(terms.size(), 1.0);
  }

  TermSample Sample(int64_t begin, int64_t end) const {
    return {end - begin,
            terms.data() + begin,
            weights.data() + begin,
            cache.data(),
            0,
            sum->traits().cache_size};
  }

  double bytes_per_row;
  std::string error;
  std::unique_ptr<BatchedSum> sum;
  std::vector<double> x;
  std::vector<float> cache;
  std::vector<int64_t> terms;
  std::vector<double> weights;
};

// Times `pass`, which reads `rows` rows.
void TimePass(benchmark::State& state, const Workload& work, int64_t rows,
              double cost, const std::function<void()>& pass) {
  const double bandwidth = MemoryBandwidth(static_cast<int>(state.range(0)));
  pass();
  const internal::Stopwatch watch;
  for ([[maybe_unused]] auto step : state) pass();
  const auto total = static_cast<double>(rows * state.iterations());
  const double seconds_per_row = watch.Seconds() / total;
  state.SetBytesProcessed(static_cast<int64_t>(total * work.bytes_per_row));
  state.counters["bandwidth"] = {bandwidth, benchmark::Counter::kDefaults,
                                 benchmark::Counter::kIs1024};
  state.counters["of_bandwidth"] =
      work.bytes_per_row / seconds_per_row / bandwidth;
  state.counters["ns_per_row"] = 1e9 * seconds_per_row;
  state.counters["cost"] = cost;
}

// Times a kernel that each thread runs on its share of the rows.
void TimeChunks(benchmark::State& state, const Workload& work, int64_t rows,
                const std::function<void(const Chunk&, double*)>& kernel) {
  const auto threads = static_cast<int>(state.range(0));
  std::vector<std::vector<double>> sums(
      threads, std::vector<double>(work.x.size() + 16, 0.0));
  TimePass(state, work, rows, work.sum->traits().evaluation_cost, [&] {
    internal::ForEachChunk(threads, rows, threads, [&](const Chunk& chunk) {
      kernel(chunk, sums[chunk.index].data());
    });
  });
}

void TimeGradient(benchmark::State& state, Workload& work) {
  const BatchedSum::Traits& traits = work.sum->traits();
  TimeChunks(state, work, traits.num_terms,
             [&](const Chunk& chunk, double* out) {
               work.sum->EvaluateTerms(
                   work.x.data(), chunk.begin, chunk.end, out, out + 1,
                   work.cache.data() + chunk.begin * traits.cache_size);
             });
}

void TimeScales(benchmark::State& state, Workload& work) {
  const int64_t rows = work.sum->traits().num_terms;
  std::vector<float> scales(rows);
  TimeChunks(state, work, rows, [&](const Chunk& chunk, double* /*out*/) {
    work.sum->TermScales(chunk.begin, chunk.end, scales.data() + chunk.begin);
  });
}

void TimeProduct(benchmark::State& state, Workload& work) {
  TimeChunks(state, work, work.terms.size(),
             [&](const Chunk& chunk, double* out) {
               work.sum->AddHessianProduct(work.x.data(),
                                           work.Sample(chunk.begin, chunk.end),
                                           work.x.data(), out);
             });
}

void TimeDiagonal(benchmark::State& state, Workload& work) {
  TimeChunks(state, work, work.terms.size(),
             [&](const Chunk& chunk, double* out) {
               work.sum->AddHessianDiagonal(
                   work.x.data(), work.Sample(chunk.begin, chunk.end), out);
             });
}

// The whole matrix if it is small enough, and otherwise one class's block.
void TimeHessian(benchmark::State& state, Workload& work) {
  const BatchedSum::Traits& traits = work.sum->traits();
  const bool whole = traits.num_parameters <= kMaxHessianSize;
  const int size = traits.num_parameters / (whole ? 1 : traits.num_outputs);
  const int64_t rows = std::min<int64_t>(work.terms.size(), 2000 + 10 * size);
  std::vector<double> matrix(size * size);
  std::vector<double> errors(size);
  const HessianOutput output = {matrix.data(), size, whole ? -1 : 0,
                                errors.data(),
                                static_cast<int>(state.range(0))};
  TimePass(state, work, rows,
           whole ? traits.hessian_cost : traits.output_hessian_cost, [&] {
             work.sum->AddHessian(work.x.data(), work.Sample(0, rows), output);
           });
}

void TimeCholesky(benchmark::State& state) {
  const auto size = static_cast<int>(state.range(1));
  std::vector<double> matrix(size * size);
  for ([[maybe_unused]] auto step : state) {
    std::fill(matrix.begin(), matrix.end(), 0.5);
    for (int i = 0; i < size; ++i) matrix[i * (size + 1)] = 2.0;
    internal::CholeskyFactor(size, matrix.data(),
                             static_cast<int>(state.range(0)));
  }
}

void RegisterKernels(const std::string& name, int columns,
                     const std::function<problems::Dataset()>& load) {
  const auto add = [&](const char* kernel,
                       void (*time)(benchmark::State&, Workload&)) {
    const auto run = [=](benchmark::State& state) {
      // One data set is in memory at a time.
      static std::string loaded;
      static std::unique_ptr<Workload> work;
      if (loaded != name) {
        work.reset();
        work = std::make_unique<Workload>(load());
        loaded = name;
      }
      if (work->sum == nullptr) return state.SkipWithError(work->error.c_str());
      time(state, *work);
    };
    benchmark::RegisterBenchmark((name + "/" + kernel).c_str(), run)
        ->ArgName("threads")
        ->DenseRange(1, 2)
        ->UseRealTime()
        ->Unit(benchmark::kMillisecond);
  };
  add("gradient", TimeGradient);
  add("scales", TimeScales);
  add("product", TimeProduct);
  add("diagonal", TimeDiagonal);
  if (columns < kMaxHessianSize) add("hessian", TimeHessian);
}

bool RegisterFile(const std::string& path) {
  problems::ReadOptions options;
  options.paths = {path};
  problems::ReadResult result;
  std::string error;
  if (!ReadDataset(options, &result, &error)) {
    std::fprintf(stderr, "%s\n", error.c_str());
    return false;
  }
  RegisterKernels(std::filesystem::path(path).filename(),
                  result.dataset.features.num_columns,
                  [dataset = result.dataset] { return dataset; });
  return true;
}

void RegisterBuiltIn() {
  for (const MatrixShape& shape : BuiltInShapes()) {
    RegisterKernels(shape.name, shape.columns,
                    [shape] { return Generate(shape); });
  }
  benchmark::RegisterBenchmark("cholesky", TimeCholesky)
      ->ArgNames({"threads", "size"})
      ->ArgsProduct({{1, 2}, {120, 300, 800, 2000}})
      ->UseRealTime()
      ->Unit(benchmark::kMillisecond);
}

int RunKernelBenchmark(int argc, char** argv) {
  benchmark::Initialize(&argc, argv, [] { std::fputs(kUsage, stdout); });
  bool has_files = false;
  for (int i = 1; i < argc; ++i) {
    const std::string argument = argv[i];
    if (argument == "--no_avx512") {
      hwy::DisableTargets(HWY_AVX3 | HWY_AVX3_DL);
    } else if (argument.rfind("--", 0) == 0) {
      std::fprintf(stderr, "Unknown flag %s\n\n%s", argument.c_str(), kUsage);
      return 1;
    } else if (!RegisterFile(argument)) {
      return 1;
    } else {
      has_files = true;
    }
  }
  if (!has_files) RegisterBuiltIn();
  benchmark::RunSpecifiedBenchmarks();
  benchmark::Shutdown();
  return 0;
}

}  // namespace
}  // namespace ceres_ext::tools

int main(int argc, char** argv) {
  return ceres_ext::tools::RunKernelBenchmark(argc, argv);
}
