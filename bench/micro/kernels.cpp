// Each kernel's rate on one and two threads, beside this machine's limits.
#include <benchmark/benchmark.h>

#include <vector>

#include "completion/gaussian_em/expectation.hpp"
#include "completion/gaussian_em/mixtures.hpp"
#include "completion/variational/sweep.hpp"
#include "completion/wsst/proximal_gradient.hpp"
#include "linalg/batched_sweep.hpp"
#include "linalg/dense_products.hpp"
#include "pictures/patches.hpp"
#include "support/parallel.hpp"
#include "support/simd.hpp"

namespace rw {
namespace {

constexpr Index kSide = 1000;
constexpr Index kEntriesPerRow = 100;

Matrix random_matrix(Index rows, Index cols) {
  Matrix result(rows, cols);
  Random(rows + cols).fill(result);
  return result;
}

// One entry in each stretch of a row.
Entries random_entries() {
  constexpr Index stretch = kSide / kEntriesPerRow;
  const Index count = kSide * kEntriesPerRow;
  Positions rows(count);
  Positions cols(count);
  Random random(0);
  for (Index e = 0; e < count; ++e) {
    const auto shift = static_cast<Index>((random.next() + 1) / 2 * stretch);
    rows[e] = static_cast<Position>(e / kEntriesPerRow);
    cols[e] = static_cast<Position>(e % kEntriesPerRow * stretch + shift);
  }
  return {kSide, kSide, rows, cols, random_matrix(count, 1)};
}

// The arguments are the thread count and the width. `amount` is in operations or bytes.
template <class Kernel>
void measure(benchmark::State& state, const char* unit, Index amount, const Kernel& kernel) {
  const Runtime runtime(static_cast<int>(state.range(0)));
  for ([[maybe_unused]] auto iteration : state) {
    kernel();
    benchmark::ClobberMemory();
  }
  state.counters[unit] = {static_cast<double>(amount) / 1e9,
                          benchmark::Counter::kIsIterationInvariantRate};
}

void limit_fma(benchmark::State& state) {
  using Packet = simd::Native<double>;
  constexpr Index chains = 12;
  constexpr Index length = 100'000;
  measure(state, "GFLOP", 2 * chains * length * simd::kLanes<Packet> * state.range(0), [&] {
    parallel_for(state.range(0), [](Index part) {
      Packet sums[chains];
      for (Index j = 0; j < chains; ++j) sums[j] = simd::broadcast<Packet>(double(j + part));
      const auto half = simd::broadcast<Packet>(0.5);
      for (Index i = 0; i < length; ++i) {
        for (auto& sum : sums) sum = simd::pmadd(sum, half, half);
      }
      double total = 0;
      for (const auto& sum : sums) total += simd::predux(sum);
      benchmark::DoNotOptimize(total);
    });
  });
}

// Each thread reads the same array, of as many KiB as the second argument says.
void limit_read(benchmark::State& state) {
  const Vector data = Vector::Ones(state.range(1) * 128);
  const Index repeats = std::max<Index>(1, 8192 / state.range(1));
  measure(state, "GB", 8 * data.size() * repeats * state.range(0), [&] {
    parallel_for(state.range(0), [&](Index) {
      for (Index i = 0; i < repeats; ++i) benchmark::DoNotOptimize(data.sum());
    });
  });
}

struct Operands {
  explicit Operands(const benchmark::State& state)
      : width(state.range(1)),
        tall(random_matrix(kSide, width)),
        square(random_matrix(width, width)) {}

  Index width;
  Matrix tall;
  Matrix square;
  Matrix out;
  Entries entries = random_entries();
  Mask mask{entries};

  [[nodiscard]] Index dense_flops() const { return 2 * kSide * width * width; }
  [[nodiscard]] Index gathered_bytes() const { return 8 * entries.size() * width; }
};

void tall_times_square(benchmark::State& state) {
  Operands x(state);
  measure(state, "GFLOP", x.dense_flops(), [&] { multiply(x.tall, x.square, x.out); });
}

void tall_times_square_by_eigen(benchmark::State& state) {
  Operands x(state);
  measure(state, "GFLOP", x.dense_flops(), [&] { x.out.noalias() = x.tall * x.square; });
}

void cross_product(benchmark::State& state) {
  Operands x(state);
  measure(state, "GFLOP", x.dense_flops(), [&] { x.out = cross(x.tall, x.tall); });
}

void cross_product_by_eigen(benchmark::State& state) {
  Operands x(state);
  measure(state, "GFLOP", x.dense_flops(), [&] { x.out.noalias() = x.tall.transpose() * x.tall; });
}

void gram_matrix(benchmark::State& state) {
  Operands x(state);
  measure(state, "GFLOP", x.dense_flops() / 2, [&] { x.out = gram(x.tall); });
}

void cholesky_qr(benchmark::State& state) {
  Operands x(state);
  measure(state, "GFLOP", 3 * x.dense_flops() / 2, [&] { orthonormalise(x.tall, x.out); });
}

void gram_svd(benchmark::State& state) {
  Operands x(state);
  TallSvd svd;
  const Index eigenproblem = 9 * x.width * x.width * x.width;
  measure(state, "GFLOP", 3 * x.dense_flops() / 2 + eigenproblem,
          [&] { svd_by_gram(x.tall, svd); });
}

void eigenproblem(benchmark::State& state) {
  const Matrix a = gram(Operands(state).tall);
  measure(state, "GFLOP", 9 * a.rows() * a.size(), [&] { symmetric_eigenpairs(a); });
}

void masked_sample(benchmark::State& state) {
  Operands x(state);
  Vector cells;
  measure(state, "GB", x.gathered_bytes(), [&] { x.mask.sample(x.tall, x.tall, cells); });
}

void masked_times(benchmark::State& state) {
  Operands x(state);
  measure(state, "GB", x.gathered_bytes(), [&] { x.mask.times(x.entries.values, x.tall, x.out); });
}

void masked_transpose_times(benchmark::State& state) {
  Operands x(state);
  measure(state, "GB", x.gathered_bytes(),
          [&] { x.mask.transpose_times(x.entries.values, x.tall, x.out); });
}

void thresholding_step(benchmark::State& state) {
  Operands x(state);
  ProximalGradient iteration(x.entries, 0);
  const NuclearPenalty penalty{Vector::Constant(x.width - 8, 0.1), 0};
  iteration.run(penalty, {1e-3, 20, true, false});
  measure(state, "GFLOP", 8 * x.dense_flops() + 3 * x.gathered_bytes() / 4,
          [&] { iteration.plain_step(penalty, Thresholder::Passes::one, 1e-10); });
}

// Each entry reads two records and adds them to two others.
void learned_sweep(benchmark::State& state) {
  const Entries entries = random_entries();
  Positions rows(entries.size());
  for (Index e = 0; e < rows.size(); ++e) rows[e] = static_cast<Position>(e / kEntriesPerRow);
  const RowBlocks blocks(kSide, kSide, rows, entries.by_row.others, entries.values, Vector(), 0, 1);
  const MomentLayout layout(state.range(1));
  const Records<float> columns = Records<float>::Zero(kSide, layout.width);
  const LinePrior prior{
      Matrix::Identity(layout.rank + 1, layout.rank + 1), Vector::Zero(layout.rank + 1), 1, {}};
  measure(state, "GB", 2 * 4 * layout.width * entries.size(),
          [&] { sweep_rows<float>(blocks, columns, Matrix(), prior); });
}

// In single precision, whose limit is twice limit_fma.
void batched_solve(benchmark::State& state) {
  const MomentLayout layout(state.range(1));
  const Records<float> sums = Records<float>::Zero(kSide, layout.width);
  const LinePrior prior{
      Matrix::Identity(layout.rank + 1, layout.rank + 1), Vector::Zero(layout.rank + 1), 1, {}};
  measure(state, "GFLOP", 2 * kSide * (layout.rank + 1) * packed(layout.size),
          [&] { solve_columns<float>(sums, Matrix(), prior); });
}

template <TableOutput Output>
void table_pass(benchmark::State& state) {
  const Index cols = state.range(1);
  Matrix table = random_matrix(4 * kSide, cols);
  table = (table.array() < -0.4).select(std::nan(""), table);
  const Index gaps = cols * 3 / 10;
  const TableModel model{Vector::Zero(cols), Matrix::Identity(cols, cols)};
  measure(state, "GFLOP",
          table.rows() * (Output == TableOutput::sums ? gaps * gaps * gaps + 3 * cols * cols
                                                      : gaps * gaps * gaps / 3 + 2 * cols * cols),
          [&] { pass_over_table(table, model, Output); });
}

// Sixteen equal pieces, so that every row is a member of each.
void mixture_pass(benchmark::State& state) {
  const Index cols = state.range(1);
  const Matrix values = random_matrix(4 * kSide, cols);
  const FloatMatrix table = (values.array() < -0.4).select(std::nan(""), values).cast<float>();
  FloatMatrix pieces = FloatMatrix::Zero(16, packed(cols + 1));
  for (Index j = 0; j < cols; ++j) pieces.col(packed(j, j)).setOnes();
  const Index gaps = cols * 3 / 10;
  measure(state, "GFLOP", table.rows() * 16 * (4 * gaps * gaps * gaps / 3 + 3 * cols * cols),
          [&] { mixture_sums(table, {pieces, 16}); });
}

// A 256 x 256 picture, with a stack at every sixth pixel.
template <bool Thresholds>
void patch_stacks(benchmark::State& state) {
  const FloatMatrix picture = random_matrix(256, 256).cast<float>();
  const Positions patches = Positions::NullaryExpr(
      42 * 42, [](Index k) { return static_cast<Position>(6 * (k / 42 * 256 + k % 42)); });
  const Stacks stacks = match_patches(picture, patches);
  constexpr Index pixels = kPatchSide * kPatchSide;
  constexpr Index flops = Thresholds ? 4 * kGroupSize * kGroupSize * (pixels + 2 * kGroupSize)
                                     : 3 * pixels * kSearchSide * kSearchSide;
  measure(state, "GFLOP", patches.size() * flops, [&] {
    if constexpr (Thresholds) {
      threshold_patch_groups(picture, 1, stacks, 10);
    } else {
      match_patches(picture, patches);
    }
  });
}

void correlate_columns(benchmark::State& state) {
  const Matrix a = random_matrix(state.range(1), 4 * state.range(1));
  const Vector u = Vector::Ones(a.rows());
  measure(state, "GB", 8 * a.size(), [&] { combine_rows(a, u); });
}

template <std::int64_t... Widths>
void with_widths(benchmark::internal::Benchmark* kernel) {
  kernel->ArgNames({"threads", "width"})->ArgsProduct({{1, 2}, {Widths...}})->UseRealTime();
}

void serial(benchmark::internal::Benchmark* kernel) {
  kernel->ArgNames({"threads", "width"})->ArgsProduct({{1}, {16, 64, 192}})->UseRealTime();
}

constexpr auto threaded = with_widths<16, 64, 192>;

BENCHMARK(limit_fma)->ArgName("threads")->Arg(1)->Arg(2)->UseRealTime();
BENCHMARK(limit_read)
    ->ArgNames({"threads", "KiB"})
    ->ArgsProduct({{1, 2}, {512, 8192, 262144}})
    ->UseRealTime();
BENCHMARK(tall_times_square)->Apply(threaded);
BENCHMARK(tall_times_square_by_eigen)->Apply(serial);
BENCHMARK(cross_product)->Apply(threaded);
BENCHMARK(cross_product_by_eigen)->Apply(serial);
BENCHMARK(gram_matrix)->Apply(threaded);
BENCHMARK(cholesky_qr)->Apply(threaded);
BENCHMARK(gram_svd)->Apply(threaded);
BENCHMARK(eigenproblem)->Apply(serial);
BENCHMARK(masked_sample)->Apply(threaded);
BENCHMARK(masked_times)->Apply(threaded);
BENCHMARK(masked_transpose_times)->Apply(threaded);
BENCHMARK(thresholding_step)->Apply(threaded);
BENCHMARK(learned_sweep)->Apply(with_widths<10, 20>);
BENCHMARK(batched_solve)->Apply(with_widths<10, 20>);
BENCHMARK(table_pass<TableOutput::sums>)->Apply(with_widths<16, 80>);
BENCHMARK(table_pass<TableOutput::fills>)->Apply(with_widths<16, 80>);
BENCHMARK(mixture_pass)->Apply(with_widths<16, 80>);
BENCHMARK(patch_stacks<false>)->Apply(with_widths<32>);
BENCHMARK(patch_stacks<true>)->Apply(with_widths<32>);
BENCHMARK(correlate_columns)->Apply(with_widths<128, 500>);

}  // namespace
}  // namespace rw
