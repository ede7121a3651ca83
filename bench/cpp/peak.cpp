// A loop of nothing but fused multiply-adds, in the widest vectors of this CPU. bench/peak.py times
// it.
#if defined(__AVX512F__)
constexpr int bytes = 64;
#elif defined(__AVX__)
constexpr int bytes = 32;
#else
constexpr int bytes = 16;
#endif

// Returns the number of flops.
extern "C" double spin(long rounds, double* result) {
  using Vector = double __attribute__((vector_size(bytes)));
  constexpr int chains = 12;  // more than the units times their latency
  const Vector factor = Vector{} + *result;
  Vector sums[chains];
  for (int k = 0; k < chains; ++k) sums[k] = factor + k;
  for (long i = 0; i < rounds; ++i) {
    for (Vector& sum : sums) sum = sum * factor + factor;
  }
  for (const Vector& sum : sums) {
    for (int i = 0; i < bytes / 8; ++i) *result += sum[i];
  }
  return 2.0 * chains * (bytes / 8) * static_cast<double>(rounds);
}
