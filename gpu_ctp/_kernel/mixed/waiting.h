// The nodes that wait to be solved, least bound first. Each is a decision and the node above it.
#pragma once
#include "branching.h"

namespace ctp::CTP_TARGET::mixed {

struct Node {
  Child child;
  double parent_objective;
  int parent;  // -1 below the root
};

template <class Team> class Waiting {
 public:
  CTP_INLINE Waiting(Team& team, Int max_nodes, Block& block)
      : team_(team),
        nodes_(block.take<Node>(2 * max_nodes)),
        heap_(block.take<int>(max_nodes + 1)) {}

  CTP_INLINE void forget() { made_ = size_ = 0; }
  CTP_INLINE const Node& operator[](int number) const { return nodes_[number]; }
  CTP_INLINE double least_bound() const {
    return size_ ? nodes_[heap_[0]].child.bound : infinity();
  }

  CTP_INLINE int make(const Node& node) {
    team_.once([&] { nodes_[made_] = node; });
    return made_++;
  }

  CTP_STEP void push(int number) {
    team_.once([&] {
      int at = size_;
      CTP_ROLLED
      for (; at > 0 && is_before(number, heap_[(at - 1) / 2]); at = (at - 1) / 2)
        heap_[at] = heap_[(at - 1) / 2];
      heap_[at] = number;
    });
    ++size_;
  }

  CTP_STEP int pop() {
    const int first = heap_[0];
    --size_;
    team_.once([&] {
      const int last = heap_[size_];
      int at = 0;
      CTP_ROLLED
      for (int below = 1; below < size_; at = below, below = 2 * below + 1) {
        below += below + 1 < size_ && is_before(heap_[below + 1], heap_[below]);
        if (!is_before(heap_[below], last)) break;
        heap_[at] = heap_[below];
      }
      heap_[at] = last;
    });
    return first;
  }

 private:
  Team& team_;
  Node* const nodes_;
  int* const heap_;
  int made_ = 0, size_ = 0;

  // Among equals the later one, which lies deeper.
  CTP_INLINE bool is_before(int one, int other) const {
    const double bound = nodes_[one].child.bound, other_bound = nodes_[other].child.bound;
    return bound < other_bound || (bound == other_bound && one > other);
  }
};

}  // namespace ctp::CTP_TARGET::mixed
