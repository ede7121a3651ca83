#include "base/arena.hpp"

#include <cstdint>

#include "base/tuning.hpp"

#ifdef __linux__
#include <sys/mman.h>
#elif defined(_WIN32)
#define WIN32_LEAN_AND_MEAN
#ifndef NOMINMAX
#define NOMINMAX
#endif
#include <windows.h>
#endif

namespace geninv::detail {
namespace {

// A generous chunk is this many times what is asked for, so that it can be used again for a few
// vectors and a matrix of the same size.
constexpr double headroom = 17.0 / 16;

// First touches cost several times less in huge pages. The advice may be ignored.
void advise_huge_pages([[maybe_unused]] void* memory, [[maybe_unused]] std::size_t size) {
#ifdef __linux__
  constexpr std::size_t huge_page = std::size_t{2} << 20;
  if (std::align(huge_page, huge_page, memory, size) != nullptr) {
    madvise(memory, size / huge_page * huge_page, MADV_HUGEPAGE);
  }
#endif
}

#ifdef __MINGW32__
// MinGW frees a thread_local object's memory before it runs the destructor.
class ArenaSlot {
 public:
  ArenaSlot() : index_(FlsAlloc(destroy)) {
    if (index_ == FLS_OUT_OF_INDEXES) throw std::bad_alloc();
  }
  ~ArenaSlot() { FlsFree(index_); }

  Arena& get() const {
    if (void* const found = FlsGetValue(index_)) return *static_cast<Arena*>(found);
    auto arena = std::make_unique<Arena>();
    if (FlsSetValue(index_, arena.get()) == 0) throw std::bad_alloc();
    return *arena.release();
  }

 private:
  static void WINAPI destroy(void* arena) { delete static_cast<Arena*>(arena); }

  DWORD index_;
};

Arena& this_threads_arena() {
  static const ArenaSlot slot;
  return slot.get();
}
#else
Arena& this_threads_arena() {
  thread_local Arena arena;
  return arena;
}
#endif

}  // namespace

void Arena::advance(double bytes) {
  const std::size_t next = used_ == 0 ? chunk_ : chunk_ + 1;
  // A small object that stays must not hold on to a large chunk.
  const auto at_hand = static_cast<double>(chunks_.at(next).size);
  if (bytes >= at_hand || (growth_ == Growth::frugal && at_hand > chunk_size(next, bytes))) {
    release_from(next);
    require_memory(bytes + static_cast<double>(capacity_));
    const std::size_t size = rounded(chunk_size(next, bytes));
    Chunk& chunk = chunks_[next];
    chunk.memory.reset(static_cast<std::byte*>(::operator new(size, std::align_val_t{alignment})));
    chunk.size = size;
    capacity_ += size;
    // The part to spare stays in small pages, of which only those that are touched count.
    advise_huge_pages(chunk.memory.get(),
                      static_cast<std::size_t>(static_cast<double>(size) / headroom));
  }
  chunk_ = next;
  used_ = 0;
}

// Either way the sizes grow geometrically, so there are enough chunks for any memory.
double Arena::chunk_size(std::size_t chunk, double bytes) const {
  constexpr double page = 4096;
  const auto capacity = static_cast<double>(capacity_);
  if (growth_ == Growth::generous) return std::max({bytes * headroom, capacity / 2, 16 * page});
  const double least = std::min(capacity / 4, page * std::exp2(static_cast<double>(chunk) / 3));
  return std::ceil(std::max(bytes + page / 2, least) / page) * page;
}

void Arena::release_unused() {
  release_from(chunk_ + 1);
#ifndef NDEBUG  // all ones are NaN, and no address, so a test sees it if anything still reads here
  std::fill(chunks_[chunk_].memory.get() + used_,
            chunks_[chunk_].memory.get() + chunks_[chunk_].size, std::byte{0xFF});
#endif
}

void Arena::release_from(std::size_t first) {
  for (std::size_t i = first; i < chunks_.size(); ++i) {
    capacity_ -= chunks_[i].size;
    chunks_[i] = {};
  }
}

Span<std::byte> Arena::reserve(double bytes) {
  assert(chunk_ == 0 && used_ == 0);
  advance(bytes);
  return {chunks_[0].memory.get(), static_cast<Index>(bytes)};
}

void Arena::release_if_over(std::size_t bytes) {
  if (chunk_ != 0 || used_ != 0) return;
  for (std::size_t kept = chunks_.size(); capacity_ > bytes;) release_from(--kept);
}

ThreadArena::ThreadArena() : arena_(this_threads_arena()) {}

ThreadArena::~ThreadArena() {
  arena_.release_if_over(static_cast<std::size_t>(tuning::retained_bytes));
}

}  // namespace geninv::detail
