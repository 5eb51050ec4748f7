#include "tests/problems/convergence/hard_tables.h"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <utility>

#include "ceres_ext/internal/base/format.h"
#include "ceres_ext/internal/base/random.h"

namespace ceres_ext::problems {
namespace {

using Column = std::vector<double>;

class TableMaker {
 public:
  TableMaker(int seed, Hardness hardness)
      : random_(seed), is_extreme_(hardness == Hardness::kExtreme) {
    table_.options.loss = AllLosses()[seed % AllLosses().size()].loss;
  }

  HardTable Make() {
    const Loss loss = table_.options.loss;
    table_.num_classes = loss == Loss::SOFTMAX
                             ? Between(3, 4)
                             : (IsClassification(loss) ? 2 : 0);
    const bool is_wide = Chance(0.25);
    const bool is_long = !is_wide && Chance(0.04);
    rows_ = is_wide
                ? Between(10, 22)
                : static_cast<int>(is_long ? Scale(3.5, 4.0) : Scale(1.6, 2.8));
    scores_.assign(table_.num_outputs(), Column(rows_, 0.0));
    table_.is_sparse = Chance(0.5);
    table_.is_on_disk = Chance(0.1);
    table_.options.intercept = Chance(0.8);
    table_.options.ridge = Chance(0.6) ? 1.0 : Scale(-3.0, 2.0);

    for (int kinds = is_long ? 1 : Between(1, 3); kinds > 0; --kinds)
      AddHardColumns();
    table_.num_hard_columns = table_.num_columns();
    AddPlainColumns(is_wide ? static_cast<int>(Scale(1.5, 3.5))
                            : Between(0, 4));
    DrawTargets();
    if (Chance(0.2)) {
      for (int i = 0; i < rows_; ++i) {
        table_.weights.push_back(i > 7 && Chance(0.1) ? 0.0 : Scale(-1.0, 1.0));
      }
    }
    table_.description += ::ceres_ext::internal::Format(
        "%s, %d x %d, %s, ridge %g, intercept %d", ToString(loss), rows_,
        table_.num_columns(), table_.is_sparse ? "sparse" : "dense",
        table_.options.ridge, table_.options.intercept ? 1 : 0);
    return std::move(table_);
  }

 private:
  double Uniform(double low, double high) {
    return low + (high - low) * random_.Uniform();
  }
  bool Chance(double p) { return random_.Uniform() < p; }
  int Between(int low, int high) {
    return static_cast<int>(Uniform(low, high + 1));
  }
  double Scale(double low, double high) {
    return std::pow(10.0, Uniform(low, high));
  }
  double Normal() {
    const double radius = std::sqrt(-2.0 * std::log1p(-random_.Uniform()));
    return radius * std::cos(Uniform(0.0, 2.0 * M_PI));
  }

  // Numbers in [0, 1) that the targets depend on.
  Column Cause(double strength = 2.5) {
    Column cause(rows_);
    for (double& value : cause) value = random_.Uniform();
    for (Column& score : scores_) {
      const double effect = strength * Normal();
      for (int i = 0; i < rows_; ++i) score[i] += effect * (cause[i] - 0.5);
    }
    return cause;
  }

  // Whole numbers from `base` up to base + spread.
  Column Whole(double base, double spread) {
    Column column = Cause();
    for (double& value : column) value = base + std::floor(spread * value);
    return column;
  }

  static Column Sum(Column a, const Column& b) {
    for (size_t i = 0; i < a.size(); ++i) a[i] += b[i];
    return a;
  }

  void Add(Column column) { table_.columns.push_back(std::move(column)); }

  void AddHardColumns() {
    const double more = is_extreme_ ? Scale(0.0, 4.0) : 1.0;
    switch (Between(0, is_extreme_ ? 5 : 4)) {
      case 0:
        table_.description += "start and end, ";
        Add(Whole(std::floor(1.7e12 * more), Scale(5.0, 10.5)));
        Add(Sum(table_.columns.back(), Whole(0.0, Scale(2.0, 7.0))));
        break;
      case 1:
        table_.description += "serial number, ";
        Add(Whole(std::floor(Scale(12.0, 13.0) * more), Scale(1.5, 6.0)));
        break;
      case 2:
        table_.description += "date, ";
        Add(Whole(202403150000.0 * std::floor(more), Scale(2.0, 4.0)));
        break;
      case 3:
        AddTotal(Scale(2.0, 11.0) * more);
        break;
      case 4:
        AddUnknown(is_extreme_ ? std::floor(Scale(8.0, 13.0)) : 99999999.0);
        break;
      default:
        table_.description += "far end of the range, ";
        Add(Cause());
        const double size = Scale(20.0, 120.0);
        for (double& value : table_.columns.back()) value *= size;
    }
  }

  // In hundredths, the total is also off by its rounding.
  void AddTotal(double size) {
    table_.description += "total, ";
    const double unit = Chance(0.5) ? 1.0 : 100.0;
    Column total(rows_, 0.0);
    const auto add = [&](Column column) {
      for (double& value : column) value /= unit;
      Add(std::move(column));
    };
    for (int parts = Between(2, 3); parts > 0; --parts) {
      const Column part = Whole(0.0, 2.0 + size * Scale(-2.0, 0.0));
      total = Sum(total, part);
      add(part);
    }
    add(total);
  }

  // One or two columns have the code, often in the same rows.
  void AddUnknown(double code) {
    table_.description += "unknown, ";
    std::vector<int> rows(Chance(0.5) ? 1 : Between(2, 2 + rows_ / 10));
    for (int count = Between(1, 2), k = 0; k < count; ++k) {
      if (k == 0 || Chance(0.5)) {
        for (int& row : rows) row = Between(0, rows_ - 1);
      }
      Add(Whole(0.0, Scale(0.7, 2.0)));
      const double sign = Chance(0.2) ? -1.0 : 1.0;
      for (const int row : rows) table_.columns.back()[row] = sign * code;
    }
  }

  void AddPlainColumns(int count) {
    const double mean = Chance(0.3) ? Scale(0.0, 1.5) : 0.0;
    for (int j = 0; j < count; ++j) {
      Column column = Cause(2.0 / std::sqrt(count));
      for (double& value : column) {
        value =
            table_.is_sparse && Chance(0.7) ? 0.0 : mean + 3.0 * value - 1.5;
      }
      Add(std::move(column));
    }
  }

  void DrawTargets() {
    const LossDescription& loss = Describe(table_.options.loss);
    for (int i = 0; i < rows_; ++i) {
      Column noisy;
      for (const Column& score : scores_) noisy.push_back(score[i] + Normal());
      double target = noisy[0];
      if (loss.link == Link::SOFTMAX) {
        target = static_cast<double>(
            std::max_element(noisy.begin(), noisy.end()) - noisy.begin());
      } else if (table_.num_classes == 2) {
        target = target > 0.0 ? 1.0 : 0.0;
      } else if (loss.link == Link::LOG) {
        target = 3.0 * std::exp(0.5 * target);
        if (loss.targets.Contains(0.0) && i > 0) target = std::floor(target);
      }
      // Every class has a row, so that there is a finite minimum.
      table_.targets.push_back(i < table_.num_classes ? i : target);
    }
  }

  ::ceres_ext::internal::Random random_;
  const bool is_extreme_;
  int rows_ = 0;
  std::vector<Column> scores_;
  HardTable table_;
};

}  // namespace

Dataset HardTable::Rows(int begin, int end) const {
  std::vector<double> values;
  std::vector<uint32_t> indices;
  std::vector<int64_t> starts = {0};
  for (int i = begin; i < end; ++i) {
    for (int j = 0; j < num_columns(); ++j) {
      if (is_sparse && columns[j][i] == 0.0) continue;
      values.push_back(columns[j][i]);
      indices.push_back(j);
    }
    starts.push_back(static_cast<int64_t>(values.size()));
  }
  Dataset data;
  data.features.num_rows = end - begin;
  data.features.num_columns = num_columns();
  data.features.values = SharedArray<double>(std::move(values));
  data.features.on_disk = is_on_disk;
  if (is_sparse) {
    data.features.indices = SharedArray<uint32_t>(std::move(indices));
    data.features.row_starts = SharedArray<int64_t>(std::move(starts));
  }
  const auto part = [&](const Column& all) {
    return SharedArray<double>(Column(all.begin() + begin, all.begin() + end));
  };
  data.targets = part(targets);
  if (!weights.empty()) data.weights = part(weights);
  if (!offsets.empty()) data.offsets = part(offsets);
  for (int k = 0; k < num_classes; ++k)
    data.labels.push_back(std::to_string(k));
  return data;
}

void AddKinks(int seed, HardTable* table) {
  ::ceres_ext::internal::Random random(seed, /*stream=*/1);
  // The precise solve is too slow for many weights that are not zero.
  const bool keeps_ridge = table->num_columns() < 40 && random.Uniform() < 0.4;
  table->is_nonnegative = random.Uniform() < 0.25;
  if (!keeps_ridge) table->options.ridge = 0.0;
  if (!keeps_ridge || !table->is_nonnegative || random.Uniform() < 0.5) {
    table->l1 = std::pow(10.0, 2.5 * random.Uniform() - 1.5);
  }
  table->description += ::ceres_ext::internal::Format(
      "; now ridge %g, l1 %g, nonnegative %d", table->options.ridge, table->l1,
      table->is_nonnegative ? 1 : 0);
}

void AddHardRows(int seed, HardTable* table) {
  ::ceres_ext::internal::Random random(seed, /*stream=*/2);
  const auto draw = [&](int count) {
    return static_cast<int>(count * random.Uniform());
  };
  const auto decades = [&](double span) {
    return std::pow(10.0, span * random.Uniform());
  };
  const LossDescription& loss = Describe(table->options.loss);
  const int weights = draw(4);
  const int offsets = loss.link == Link::SOFTMAX ? 0 : draw(3);
  const double unit =
      table->num_classes > 0 || draw(2) == 0 ? 1.0 : 1e-2 * decades(10.0);
  const bool has_tail = table->num_classes == 0 && draw(3) == 0;
  for (int i = 0; i < table->num_rows(); ++i) {
    if (weights > 0) {
      table->weights.resize(table->num_rows());
      table->weights[i] = weights == 1   ? (draw(50) == 0 ? 1e9 : 1.0)
                          : weights == 2 ? decades(9.0)
                                         : 1.0 / decades(9.0);
    }
    if (offsets > 0) {
      table->offsets.push_back((offsets == 2 ? 24.0 : -1.0) +
                               2.0 * random.Uniform());
    }
    table->targets[i] *=
        has_tail ? unit / std::pow(1.0 - random.Uniform(), 2) : unit;
  }
  // Classes may be separable, and a total differs from its parts by noise.
  if (table->num_classes == 0 && table->num_rows() >= 40 && draw(2) == 0 &&
      table->description.find("total") == std::string::npos) {
    table->options.ridge = 0.0;
  }
  table->description += ::ceres_ext::internal::Format(
      "; weights %d, offsets %d, unit %.0e, tail %d, ridge %g", weights,
      offsets, unit, has_tail ? 1 : 0, table->options.ridge);
}

HardTable DrawHardTable(int seed, Hardness hardness) {
  return TableMaker(seed, hardness).Make();
}

}  // namespace ceres_ext::problems
