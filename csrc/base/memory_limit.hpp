// How much memory this process can have.
#pragma once

#include <string>

namespace geninv::detail {

// Throws std::bad_alloc if the machine, or the container, has less memory than this. The allocator
// alone may say yes, and leave the process to be killed when it uses the pages.
void require_memory(double bytes);

// What Linux's control groups allow this process, with its part of the machine's `swap`. Infinite
// if they set no limit. Their files are read under `root`, which is empty but in tests.
double cgroup_limit(const std::string& root, double swap);

}  // namespace geninv::detail
