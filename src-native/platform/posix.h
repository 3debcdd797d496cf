// What the posix*.cc files share.
#pragma once
#include "platform.h"

namespace platform {

// Keeps the current thread out of listForeignThreads.
void markOwnThread();

}  // namespace platform
