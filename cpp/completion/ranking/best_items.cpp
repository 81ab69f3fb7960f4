#include "completion/ranking/best_items.hpp"

#include <algorithm>
#include <vector>

#include "linalg/dense_products.hpp"
#include "linalg/entries.hpp"
#include "support/parallel.hpp"

namespace rw {
namespace {

constexpr Index kUsersAtOnce = 24;
constexpr Index kItemsAtOnce = 384;  // A panel of items stays in the second-level cache.
constexpr Index kScannedAtOnce = 16;
constexpr double kLeastChance = 1e-100;

// The best so far, as a heap with the worst of them on top.
class Shortlist {
 public:
  explicit Shortlist(Index count) : count_(count) {}

  [[nodiscard]] double bar() const { return bar_; }

  void offer(double value, Index item) {
    if (!(value > bar_)) return;
    if (static_cast<Index>(kept_.size()) == count_) {
      std::pop_heap(kept_.begin(), kept_.end());
      kept_.pop_back();
    }
    kept_.emplace_back(-value, static_cast<Position>(item));
    std::push_heap(kept_.begin(), kept_.end());
    if (static_cast<Index>(kept_.size()) == count_) bar_ = -kept_.front().first;
  }

  void write(Position* list) {
    std::sort_heap(kept_.begin(), kept_.end());
    for (const auto& pair : kept_) *list++ = pair.second;
  }

 private:
  Index count_;
  double bar_ = -kInfinity;
  std::vector<std::pair<double, Position>> kept_;
};

// Liking is at most 1, so it is needed only where the chance alone would clear the bar.
void scan(const double* chances, Index first, Index count, const Scores& liking, Index user,
          Shortlist& best) {
  const bool has_liking = liking.users.cols() > 0;
  const double least = has_liking ? kLeastChance : -kInfinity;
  for (Index at = 0; at < count; at += kScannedAtOnce) {
    const Index length = std::min(kScannedAtOnce, count - at);
    using Run = Eigen::Array<double, kScannedAtOnce, 1>;
    if (length == kScannedAtOnce &&
        std::max(Run::Map(chances + at).maxCoeff(), least) <= best.bar())
      continue;
    for (Index k = at; k < at + length; ++k) {
      double value = std::max(chances[k], least);
      if (value <= best.bar() || chances[k] == -kInfinity) continue;
      if (has_liking) {
        const double z = liking.users.row(user).dot(liking.items.row(first + k));
        value *= std::erfc(-z / std::sqrt(2.0)) / 2;
      }
      best.offer(value, first + k);
    }
  }
}

}  // namespace

ItemLists best_items(const Scores& chance, const Scores& liking, const Exclusions& excluded,
                     Index count) {
  const Index users = chance.users.rows();
  const Index items = chance.items.rows();
  require(chance.users.cols() == chance.items.cols() &&
              liking.users.cols() == liking.items.cols() &&
              (liking.users.cols() == 0 ||
               (liking.users.rows() == users && liking.items.rows() == items)),
          "the factors do not match");
  require(count > 0 && count <= items && excluded.starts.size() == users + 1 &&
              excluded.starts[0] == 0 &&
              std::is_sorted(excluded.starts.begin(), excluded.starts.end()) &&
              excluded.starts[users] == excluded.items.size(),
          "the count or the exclusions are out of range");
  require_within(excluded.items, items);
  std::vector<Matrix> panels;
  for (Index first = 0; first < items; first += kItemsAtOnce)
    panels.push_back(
        padded_transpose(chance.items.middleRows(first, std::min(kItemsAtOnce, items - first))));

  ItemLists lists = ItemLists::Constant(users, count, -1);
  parallel_for((users + kUsersAtOnce - 1) / kUsersAtOnce, [&](Index block) {
    const Index top = block * kUsersAtOnce;
    const Index height = std::min(kUsersAtOnce, users - top);
    std::vector<Shortlist> best(height, Shortlist(count));
    std::vector<Index> next(excluded.starts.data() + top, excluded.starts.data() + top + height);
    Matrix chances;
    for (Index first = 0; first < items; first += kItemsAtOnce) {
      const Index length = std::min(kItemsAtOnce, items - first);
      multiply(chance.users.middleRows(top, height), panels[first / kItemsAtOnce], chances);
      for (Index k = 0; k < height; ++k) {
        for (Index& e = next[k];
             e < excluded.starts[top + k + 1] && excluded.items[e] < first + length; ++e) {
          require(excluded.items[e] >= first, "a user's exclusions are out of order");
          chances(k, excluded.items[e] - first) = -kInfinity;
        }
        scan(&chances(k, 0), first, length, liking, top + k, best[k]);
      }
    }
    for (Index k = 0; k < height; ++k) best[k].write(&lists(top + k, 0));
  });
  return lists;
}

}  // namespace rw
