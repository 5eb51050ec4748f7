#include "ceres_ext/internal/model/tangent_hessian.h"

#include <vector>

namespace ceres_ext::internal {

void ToTangentHessian(const ParameterSpace& space,
                      const SparseMatrix& plus_jacobian,
                      const SparseMatrix& hessian, SparseMatrix* tangent) {
  using Block = ParameterSpace::Block;
  using Entry = SparseMatrix::InnerIterator;
  std::vector<const Block*> block_of;
  block_of.reserve(space.size());
  for (const Block& block : space.blocks()) {
    block_of.insert(block_of.end(), block.size, &block);
  }
  tangent->resize(space.tangent_size(), space.tangent_size());
  tangent->reserve(hessian.nonZeros() + space.tangent_size());

  const int* starts = hessian.outerIndexPtr();
  // The stored entries of a column of HP.
  std::vector<double> half;
  for (const Block& block : space.blocks()) {
    const int* rows = hessian.innerIndexPtr() + starts[block.offset];
    const int height = starts[block.offset + 1] - starts[block.offset];
    for (int k = 0; k < block.tangent_size; ++k) {
      const int column = block.tangent_offset + k;
      tangent->startVec(column);
      if (height == 0) tangent->insertBack(column, column) = 0.0;
      half.assign(height, 0.0);
      for (Entry p(plus_jacobian, column); p; ++p) {
        VectorRef(half.data(), height) +=
            p.value() *
            ConstVectorRef(hessian.valuePtr() + starts[p.index()], height);
      }
      for (int at = 0; at < height; at += block_of[rows[at]]->size) {
        const Block& cell = *block_of[rows[at]];
        for (int i = 0; i < cell.tangent_size; ++i) {
          const int row = cell.tangent_offset + i;
          double sum = 0.0;
          for (Entry p(plus_jacobian, row); p; ++p) {
            sum += p.value() * half[at + p.index() - cell.offset];
          }
          tangent->insertBack(row, column) = sum;
        }
      }
    }
  }
  tangent->finalize();
}

}  // namespace ceres_ext::internal
