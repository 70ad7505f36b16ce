// The inverse of a solver whose pivots the scout makes. state/dense_inverse.h describes each
// member.
//
// A basis holds zeros and ones, so its determinant times its inverse is a matrix of whole numbers:
// its *adjugate*. Float32 holds those exactly, so the start and the proof can multiply with the
// scout's own entries and lose nothing. The float64 square is filled only if the solver must pivot.
//
// Until it is handed to a scout this is a plain DenseInverse, so one solver serves every batch.
#pragma once

#include "../platform/host_team.h"
#include "../platform/slots.h"
#include "../state/dense_inverse.h"
#include "../state/rounding.h"

namespace ctp::CTP_TARGET {

constexpr int kMostLines = 128;

class ScoutedInverse : public DenseInverse {
 public:
  // Past this, float32's errors could reach half of a whole number.
  static constexpr float kLargestDeterminant = 1 << 14;

  static constexpr bool kMayBeFreeOfNoise = true;

  const int whole_stride;
  float* const adjugate;  // by line, then row

  template <class Form>
  ScoutedInverse(const Form& form, Memory& memory)
      : DenseInverse(form, memory),
        whole_stride(padded(form.padded_lines)),
        adjugate(memory.scanned.take<float>(may_be_scouted() ? stride_ * whole_stride : 0)),
        saved_adjugate_(memory.far.take<float>(may_be_scouted() ? size_ * whole_stride : 0)) {}

  // Before the first problem. The block `scanned` must hold zeros, which the columns past the last
  // line keep.
  void hand_to_scout() { has_scout_ = true; }

  // Returns whether `adjugate` is now the form in use.
  bool use_adjugate() {
    if (is_whole_ || !has_scout_ || !(determinant < kLargestDeterminant)) return is_whole_;
    const double scale = determinant = floor_of_one(determinant + 0.5);
    each_pack(
        [=](double* entries, float* whole) { store(whole, nearest_whole(load(entries) * scale)); });
    return is_whole_ = true;
  }

  // The scout's pivots leave the entries at their old scale. Returns false if they have strayed
  // from whole numbers, and the inverse must be built anew.
  bool rescale(float new_determinant) {
    constexpr float kLargestError = 0.2f;
    const float factor = new_determinant / float(determinant);
    FloatFlags is_near = splat(new_determinant) >= 1;
#pragma GCC unroll 2
    for (float *at = adjugate, *end = at + size_ * whole_stride; at < end; at += kFloats) {
      const Floats scaled = load(at) * factor, whole = nearest_whole(scaled);
      is_near &= magnitude(scaled - whole) < kLargestError;
      store(at, whole);
    }
    determinant = new_determinant;
    return mask_of(~is_near) == 0;
  }

  void set_identity(HostTeam& team) {
    if (!has_scout_) return DenseInverse::set_identity(team);
    const Int size = size_, stride = whole_stride;
    std::memset(adjugate, 0, size * stride * sizeof(float));
    for (Int line = 0; line < size; ++line) adjugate[line * stride + line] = 1;
    team.each<kDoubles>(stride_, [to = row_norm](int i) { store(to + i, splat(1.0)); });
    determinant = 1;
    is_whole_ = true;
  }

  // Only after `set_identity`.
  CTP_INLINE void set(int basis_row, int line, double entry) {
    if (is_whole_) adjugate[line * whole_stride + basis_row] = float(entry);
    else DenseInverse::set(basis_row, line, entry);
  }

  CTP_INLINE void load_row(HostTeam& team, int basis_row) {
    use_square();
    DenseInverse::load_row(team, basis_row);
  }
  template <class Form>
  CTP_INLINE void load_column(HostTeam& team, const Form& form, int variable) {
    use_square();
    DenseInverse::load_column(team, form, variable);
  }
  CTP_INLINE void load_product(HostTeam& team, const double* per_line) {
    use_square();
    DenseInverse::load_product(team, per_line);
  }

  template <class Body>
  CTP_INLINE void solve(HostTeam& team, const double* per_line, const double* scale, Body body) {
    if (!is_whole_) return DenseInverse::solve(team, per_line, scale, body);
    const double unit = 1 / determinant;
    solve_with(team, whole_entries(), per_line, scale, [&](int first, const SolvedRows& solved) {
      body(first, SolvedRows{solved.value * unit, solved.terms * unit});
    });
  }

  CTP_INLINE void add_product(HostTeam& team, double* per_row, const double* per_line) {
    if (!is_whole_) return DenseInverse::add_product(team, per_row, per_line);
    const double unit = 1 / determinant;
    // With no use for the terms, twice the packs fit in registers.
    solve_with<2 * kPacksToSolve>(
        team, whole_entries(), per_line, per_line, [=](int first, const SolvedRows& solved) {
          store(per_row + first, load(per_row + first) + solved.value * unit);
        });
  }

  template <class Form>
  CTP_INLINE void add_cell(HostTeam& team, const Form& form, double* per_row, double factor,
                           int place) {
    if (!is_whole_) return DenseInverse::add_cell(team, form, per_row, factor, place);
    const auto cell = form.cell_at(place);
    team.each<kDoubles>(stride_, [&, entries = whole_entries(),
                                  per_entry = factor / determinant](int first) {
      const Doubles sum = weighted_sum(form, cell, [&](Int line) { return entries(line, first); });
      store(per_row + first, load(per_row + first) + per_entry * sum);
    });
  }

  CTP_INLINE bool is_free_of_noise() const { return is_whole_; }
  double terms_of(int basis_row, const double* scale) const {
    Doubles terms = {};
    for (Int first = 0, stride = whole_stride; first < size_; first += kDoubles) {
      const float* entries = adjugate + first * stride + basis_row;
      terms += magnitude(gather([=](int i) { return entries[i * stride]; })) * load(scale + first);
    }
    return sum_of(terms) / determinant;
  }

  void add_transposed_product(HostTeam& team, double* per_line, const double* per_row) {
    if (!is_whole_) return DenseInverse::add_transposed_product(team, per_line, per_row);
    add_transposed_with(team, whole_entries(), per_line, per_row, 1 / determinant);
  }

  void save(HostTeam& team) {
    if (!(saved_is_whole_ = use_adjugate())) return DenseInverse::save(team);
    std::memcpy(saved_adjugate_, adjugate, size_ * whole_stride * sizeof(float));
    save_norms(team);
  }
  void restore(HostTeam& team) {
    if (!(is_whole_ = saved_is_whole_)) return DenseInverse::restore(team);
    std::memcpy(adjugate, saved_adjugate_, size_ * whole_stride * sizeof(float));
    restore_norms(team);
  }

 private:
  float* const saved_adjugate_;
  bool has_scout_ = false, is_whole_ = false, saved_is_whole_ = false;

  bool may_be_scouted() const { return size_ <= kMostLines; }

  struct WholeEntries {
    const float* adjugate;
    Int stride;
    CTP_INLINE Doubles operator()(Int line, Int first_row) const {
      return widened(adjugate + line * stride + first_row);
    }
  };
  CTP_INLINE WholeEntries whole_entries() const { return {adjugate, whole_stride}; }

  CTP_INLINE void use_square() {
    if (!is_whole_) return;
    each_pack([unit = 1 / determinant](double* entries, float* whole) {
      store(entries, widened(whole) * unit);
    });
    is_whole_ = false;
  }

  // Calls body(the square's entries, the adjugate's) for each pack of doubles.
  template <class Body> CTP_APART void each_pack(Body body) const {
    for (Int line = 0; line < stride_; ++line)
      for (Int first = 0; first < stride_; first += kDoubles)
        body(of_line(int(line)) + first, adjugate + line * whole_stride + first);
  }
};

}  // namespace ctp::CTP_TARGET
