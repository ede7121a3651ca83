#include "base/memory_limit.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <fstream>
#include <new>

#ifdef __linux__
#include <sys/sysinfo.h>
#elif defined(_WIN32)
#define WIN32_LEAN_AND_MEAN
#ifndef NOMINMAX
#define NOMINMAX
#endif
#include <windows.h>
#else
#include <unistd.h>
#endif

namespace geninv::detail {
namespace {

// The least number in the files of this name, in a group's folder and in those above it. A file
// that is missing, or says "max", sets no limit.
double least_limit(const std::string& mount, std::string group, const char* name) {
  double least = HUGE_VAL;
  for (;; group.erase(group.rfind('/'))) {
    if (double limit = 0; std::ifstream(mount + group + "/" + name) >> limit)
      least = std::min(least, limit);
    if (group.find('/') == std::string::npos) return least;
  }
}

// The bytes that this process can have, swap space included.
double usable_memory() {
  constexpr auto unknown = static_cast<double>(PTRDIFF_MAX / 4);
#ifdef __linux__
  struct sysinfo info{};
  if (sysinfo(&info) != 0) return unknown;
  const double swap = static_cast<double>(info.totalswap) * info.mem_unit;
  return std::min(static_cast<double>(info.totalram) * info.mem_unit + swap,
                  cgroup_limit("", swap));
#elif defined(_WIN32)
  MEMORYSTATUSEX status{};
  status.dwLength = sizeof(status);
  if (GlobalMemoryStatusEx(&status) == 0) return unknown;
  return static_cast<double>(std::max(status.ullTotalPhys, status.ullTotalPageFile));
#else  // macOS makes swap space as it goes, so allow as much again
  const auto pages = static_cast<double>(sysconf(_SC_PHYS_PAGES));
  return pages > 0 ? 2 * pages * static_cast<double>(sysconf(_SC_PAGESIZE)) : unknown;
#endif
}

}  // namespace

// Each line of /proc/self/cgroup is "number:controllers:group". Version 2 names no controllers.
double cgroup_limit(const std::string& root, double swap) {
  const std::string mount = root + "/sys/fs/cgroup";
  std::ifstream groups(root + "/proc/self/cgroup");
  double limit = HUGE_VAL;
  for (std::string line; std::getline(groups, line);) {
    const std::size_t first = line.find(':');
    const std::size_t second = line.find(':', first + 1);
    if (second == std::string::npos) continue;
    const std::string group = line.substr(second + 1);
    if (second == first + 1) {
      limit = std::min(limit, least_limit(mount, group, "memory.max") +
                                  std::min(swap, least_limit(mount, group, "memory.swap.max")));
    } else if (line.substr(first, second - first).find("memory") != std::string::npos) {
      const std::string own = mount + "/memory";
      limit = std::min({limit, least_limit(own, group, "memory.limit_in_bytes") + swap,
                        least_limit(own, group, "memory.memsw.limit_in_bytes")});
    }
  }
  return limit;
}

void require_memory(double bytes) {
  static const double usable = usable_memory();
  if (bytes > usable) throw std::bad_alloc();
}

}  // namespace geninv::detail
