// Scratch memory, taken and given back in stack order. Taking it moves a pointer, so algorithms
// make temporary matrices freely, and an arena that is large enough never allocates.
#pragma once

#include <array>
#include <cstddef>
#include <memory>
#include <new>
#include <utility>

#include "base/matrix.hpp"
#include "base/memory_limit.hpp"

namespace geninv::detail {

class Arena {
 public:
  static constexpr std::size_t alignment = 64;

  // Memory comes in chunks. Generous ones save time, and frugal ones suit what is to be kept.
  enum class Growth : bool { generous, frugal };

  explicit Arena(Growth growth = Growth::generous) : growth_(growth) {}

  // Gives back, when it goes out of scope, all that was taken during its life, unless told to keep
  // it.
  class Frame {
   public:
    explicit Frame(Arena& arena) : arena_(&arena), chunk_(arena.chunk_), used_(arena.used_) {}
    ~Frame() { give_back(); }
    Frame(const Frame&) = delete;
    Frame& operator=(const Frame&) = delete;

    void keep() { arena_ = nullptr; }

    // Gives back now what has been taken so far.
    void give_back() const {
      if (arena_ == nullptr) return;
      arena_->chunk_ = chunk_;
      arena_->used_ = used_;
    }

   private:
    Arena* arena_;
    std::size_t chunk_;
    std::size_t used_;
  };

  // An object that lives as long as the enclosing frame, and is never destroyed.
  template <class T, class... Args>
  T* make(Args&&... args) {
    static_assert(std::is_trivially_destructible_v<T>);
    void* const place = take(sizeof(T));
    return new (place) T(std::forward<Args>(args)...);
  }

  // Uninitialised entries.
  template <class T>
  Span<T> vector(Index size) {
    return {static_cast<T*>(take(static_cast<double>(size) * sizeof(T))), size};
  }

  template <class T>
  [[gnu::noinline]] Span<T> vector(Index size, T value) {
    const Span<T> result = vector<T>(size);
    std::fill(result.begin(), result.end(), value);
    return result;
  }

  // An uninitialised column-major matrix. Long columns start on a cache line, and never a multiple
  // of 512 bytes apart, which would put a whole row into a few sets of the cache.
  template <class T>
  [[gnu::noinline]] Matrix<T> matrix(Index rows, Index cols) {
    constexpr auto line = static_cast<Index>(alignment / sizeof(T));
    Index leading = rows;
    if (rows > 8) {
      leading = (rows + line - 1) / line * line;
      if (leading % (8 * line) == 0) leading += line;
    }
    void* const data = take(static_cast<double>(leading) * static_cast<double>(cols) * sizeof(T));
    return Matrix<T>(col_major(static_cast<T*>(data), rows, cols, leading));
  }

  // An uninitialised matrix that is row-major if `model` is, so that copying between the two is
  // sequential.
  template <class T, class U>
  [[gnu::noinline]] Matrix<T> matrix_like(Matrix<U> model) {
    if (std::abs(model.row_stride()) <= std::abs(model.col_stride())) {
      return matrix<T>(model.rows(), model.cols());
    }
    return matrix<T>(model.cols(), model.rows()).t();
  }

  // Frees the chunks that hold nothing.
  void release_unused();

  // Allocates this many bytes ahead of their use. Nothing may be taken from the arena at the time.
  Span<std::byte> reserve(double bytes);

  // Frees the last chunks until no more than this is left. It does nothing while memory is taken,
  // as it is when a signal's handler makes a call within a call.
  void release_if_over(std::size_t bytes);

 private:
  struct Free {
    void operator()(std::byte* memory) const {
      ::operator delete(memory, std::align_val_t{alignment});
    }
  };
  struct Chunk {
    std::unique_ptr<std::byte, Free> memory;
    std::size_t size = 0;
  };

  // Sizes are doubles, which cannot wrap around however absurd the request. This and the functions
  // that make matrices are not inlined, since their thousand copies would be a tenth of the code.
  [[gnu::noinline]] void* take(double bytes) {
    if (bytes >= static_cast<double>(chunks_[chunk_].size - used_)) advance(bytes);
    void* const start = chunks_[chunk_].memory.get() + used_;
    used_ += rounded(bytes);
    return start;
  }
  static std::size_t rounded(double bytes) {
    return (static_cast<std::size_t>(bytes) + alignment - 1) / alignment * alignment;
  }
  void advance(double bytes);
  double chunk_size(std::size_t chunk, double bytes) const;
  void release_from(std::size_t first);

  Growth growth_;
  std::array<Chunk, 96> chunks_;
  std::size_t capacity_ = 0;
  std::size_t chunk_ = 0;
  std::size_t used_ = 0;
};

// Lends the calling thread's own arena, which keeps a moderate amount of memory between calls.
class ThreadArena {
 public:
  ThreadArena();
  ~ThreadArena();
  ThreadArena(const ThreadArena&) = delete;
  ThreadArena& operator=(const ThreadArena&) = delete;

  Arena& operator*() const { return arena_; }

 private:
  Arena& arena_;
};

}  // namespace geninv::detail
