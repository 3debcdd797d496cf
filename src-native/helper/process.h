// What the helper does to its own process. posix.cc and windows.cc beside this file implement it.
#pragma once
#include "../platform/platform.h"

namespace platform {

bool acceptConnection(int argumentCount, char** arguments, Connection* connection, Handle* node);
void reportCrashesTo(CrashReport* report);
// Lets this thread report a stack overflow, and makes its end the end of the process.
void watchThisThread();
// Runs the libraries' exit handlers, but not for long.
[[noreturn]] void exitSoon();

// Runs `body` on a thread with an 8 MB stack: the first thread, where that has one.
[[noreturn]] void runOnLargeStack(void (*body)(void*), void* argument);

void inForkedChild(void (*action)());

}  // namespace platform
