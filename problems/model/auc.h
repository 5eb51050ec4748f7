#ifndef PROBLEMS_MODEL_AUC_H_
#define PROBLEMS_MODEL_AUC_H_

#include <cstddef>
#include <optional>
#include <vector>

namespace ceres_ext::problems {

// The area under the ROC curve, in constant memory: the chance that a positive
// row scores above a negative one, with ties counting half. It is exact up to
// max_bins distinct scores. Past that, neighbouring scores share a bin of about
// 2 / max_bins of the total weight, which bounds the error near that figure.
class Auc {
 public:
  explicit Auc(size_t max_bins = size_t{1} << 17) : max_bins_(max_bins) {}

  void Add(double score, bool positive, double weight);

  // Empty unless both classes have been seen.
  std::optional<double> Value() const;

 private:
  struct Bin {
    double score;
    double negative;
    double positive;
  };

  // Sorts the bins and joins those of equal score.
  static void Consolidate(std::vector<Bin>* bins);
  void Coarsen();

  size_t max_bins_;
  std::vector<Bin> bins_;
};

}  // namespace ceres_ext::problems

#endif  // PROBLEMS_MODEL_AUC_H_
