// The items with the highest scores for each user, without ever holding all the scores.
#pragma once

#include "support/types.hpp"

namespace rw {

// A score is a user's row times an item's.
struct Scores {
  MatrixIn users, items;
};

// Which items each user must not get. User k's are items[starts[k]] to items[starts[k + 1] - 1],
// in rising order.
struct Exclusions {
  Eigen::Ref<const Eigen::Matrix<Index, Eigen::Dynamic, 1>> starts;
  PositionsIn items;
};

using ItemLists = Eigen::Matrix<Position, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

// Best first, ties by position, and -1 once none is left. If `liking` has columns, an item counts
// for its `chance`, held above zero, times the normal distribution function of its liking.
ItemLists best_items(const Scores& chance, const Scores& liking, const Exclusions& excluded,
                     Index count);

}  // namespace rw
