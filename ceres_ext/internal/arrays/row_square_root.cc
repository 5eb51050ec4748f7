#include "ceres_ext/internal/arrays/row_square_root.h"

#include <array>
#include <cmath>

#include "ceres/loss_function.h"
#include "ceres_ext/internal/base/square_root.h"

namespace ceres_ext::internal {
namespace {

class RootSink final : public RowSink {
 public:
  RootSink(const RowPiece& piece, double* root) : piece_(piece), root_(root) {}

  void Begin(const Machine& /*machine*/) override {}
  void End(const Machine& /*machine*/) override {}

  void Add(const int32_t* /*rows*/, RowMask live, const Column* weights,
           Machine* machine) override {
    rows_.clear();
    for (int i = 0; i < kBatchRows; ++i) {
      if ((live >> i & 1) == 0) continue;
      AppendRow(*machine, i, weights == nullptr ? 1.0 : weights->rows[i]);
    }
    const int width = piece_.request.job.width + 1;
    AddRowsToSquareRoot(rows_.data(), static_cast<int>(rows_.size()) / width,
                        width, width, root_);
  }

 private:
  void AppendRow(const Machine& machine, int i, double weight) {
    const Program& program = *machine.program;
    std::array<double, 3> rho = {0.0, 1.0, 0.0};
    if (const ceres::LossFunction* loss = piece_.request.loss.function) {
      double s = 0.0;
      for (const int residual : program.residuals) {
        s += std::pow(machine.columns[residual].rows[i], 2);
      }
      loss->Evaluate(s, rho.data());
    }
    const double scale = std::sqrt(piece_.weight * weight * rho[1]);
    const Program::Entry* entry = program.jacobian.data();
    for (const int residual : program.residuals) {
      for (int j = 0; j < piece_.request.job.width; ++j) {
        rows_.push_back(scale * machine.ValueOf(*entry++, i));
      }
      rows_.push_back(scale * machine.columns[residual].rows[i]);
    }
  }

  const RowPiece& piece_;
  double* const root_;
  std::vector<double> rows_;
};

}  // namespace

bool FactorRows(const RowPiece& piece, std::vector<double>* root) {
  const size_t width = piece.request.job.width + 1;
  root->assign(width * width, 0.0);
  RootSink sink(piece, root->data());
  return RowRunner::Run(piece.request.job, piece.sample, piece.begin, piece.end,
                        RowRunner::IfNotFinite::kUseJets, &sink);
}

}  // namespace ceres_ext::internal
