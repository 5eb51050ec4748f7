#include <memory>
#include <optional>
#include <tuple>
#include <utility>
#include <vector>

#include "problems/fit/least_squares.h"
#include "python/src/bindings.h"
#include "python/src/without_gil.h"

namespace ceres_ext::python {
namespace {

using problems::LeastSquares;
using Numbers = std::vector<double>;

// A LeastSquares with the arrays that it borrows. Its methods check the sizes
// of arrays, release the lock, and look for signals.
class BoundLeastSquares {
 public:
  BoundLeastSquares(Matrix matrix, const py::buffer& targets,
                    const py::object& weight_array, bool intercept,
                    int num_threads, std::optional<LeastSquares::Memo> memo)
      : matrix_(std::move(matrix)),
        targets_(targets),
        num_rows_(matrix_.features.num_rows),
        num_targets_(targets_.view().size / num_rows_) {
    const PerRow weights(weight_array);
    Require(targets_.Borrow().size() == num_targets_ * num_rows_ &&
            IsPerRow(weights));
    Run([&] {
      solver_.emplace(
          matrix_.features, targets_.Borrow(), weights.Borrow(),
          LeastSquares::Options{intercept, num_threads,
                                [this] { return !unlocked_->IsInterrupted(); },
                                std::move(memo)});
    });
  }

  void SelectRows(const py::object& count_array) {
    const PerRow counts(count_array);
    Require(IsPerRow(counts));
    Run([&] { solver_->SelectRows(counts.Borrow()); });
  }

  Numbers Slopes(size_t target) {
    Require(target < num_targets_);
    Numbers slopes;
    Run([&] { slopes = solver_->Slopes(target); });
    return slopes;
  }

  auto FitRidge(const Numbers& ridges, double tolerance,
                const py::buffer& weights) {
    Require(ridges.size() == num_targets_);
    double* out = Output(weights, ridges.size() * matrix_.features.num_columns);
    LeastSquares::Fits fits;
    Run([&] { fits = solver_->FitRidge(ridges, tolerance, out); });
    return std::tuple(fits.intercepts, fits.null_costs, fits.costs, fits.gaps);
  }

  auto FitPath(size_t target, const Numbers& l1s, const Numbers& ridges,
               bool positive, double tolerance, const py::buffer& weights) {
    Require(target < num_targets_ && !l1s.empty() &&
            l1s.size() == ridges.size());
    double* out = Output(weights, l1s.size() * matrix_.features.num_columns);
    LeastSquares::Fits fits;
    Run([&] {
      fits = solver_->FitPath(target, l1s, ridges, positive, tolerance, out);
    });
    return std::tuple(fits.intercepts, fits.null_costs, fits.costs, fits.gaps);
  }

  Numbers LeaveOneOut(const Numbers& ridges, const py::object& errors) {
    double* out = errors.is_none()
                      ? nullptr
                      : Output(errors, ridges.size() * targets_.view().size);
    Numbers sums;
    Run([&] { sums = solver_->LeaveOneOut(ridges, out); });
    return sums;
  }

  bool IsFinite() const { return solver_->IsFinite(); }
  LeastSquares::Memo Remember() const { return solver_->Remember(); }

 private:
  static void Require(bool condition) {
    if (!condition) throw py::value_error("An array has the wrong shape.");
  }

  bool IsPerRow(const PerRow& array) const {
    return array.Borrow().empty() || array.Borrow().size() == num_rows_;
  }

  static double* Output(const py::buffer& array, size_t size) {
    const py::buffer_info view = array.request(/*writable=*/true);
    Require(Holds<double>(view) && IsRowMajor(view) &&
            static_cast<size_t>(view.size) == size);
    return static_cast<double*>(view.ptr);
  }

  template <typename Work>
  void Run(Work work) {
    {
      WithoutGil unlocked;
      unlocked_ = &unlocked;
      work();
    }
    if (PyErr_Occurred() != nullptr) throw py::error_already_set();
  }

  const Matrix matrix_;
  const Doubles targets_;
  const size_t num_rows_;
  const size_t num_targets_;
  std::optional<LeastSquares> solver_;
  WithoutGil* unlocked_ = nullptr;
};

}  // namespace

void BindLeastSquares(py::module_& module) {
  py::class_<LeastSquares::Memo>(module, "Memo").def(py::init());
  py::class_<BoundLeastSquares>(module, "LeastSquares")
      .def(py::init<Matrix, const py::buffer&, const py::object&, bool, int,
                    std::optional<LeastSquares::Memo>>())
      .def("is_finite", &BoundLeastSquares::IsFinite)
      .def("remember", &BoundLeastSquares::Remember)
      .def("select_rows", &BoundLeastSquares::SelectRows)
      .def("slopes", &BoundLeastSquares::Slopes)
      .def("fit_ridge", &BoundLeastSquares::FitRidge)
      .def("fit_path", &BoundLeastSquares::FitPath)
      .def("leave_one_out", &BoundLeastSquares::LeaveOneOut);
}

}  // namespace ceres_ext::python
