// What the helper does to its own process. posix.cc and windows.cc beside this file implement it.
#pragma once
#include "../platform/platform.h"

namespace platform {

// Takes over what Node handed down, and returns false if that is not there. `node` gets Node's process, or kNoHandle
// where the bells themselves tell of Node's death.
bool acceptConnection(int argumentCount, char** arguments, Connection* connection, Handle* node);
// From now on, a crash fills in `report` and ends the process.
void reportCrashesTo(CrashReport* report);
// Lets this thread report a stack overflow, and makes its end the end of the process.
void watchThisThread();
// Exits. The libraries' exit handlers run, but get only kMillisecondsToExit. Only one thread may call this.
// `isWatched` says that Node is waiting for the exit, and will kill the process if that takes too long.
[[noreturn]] void exitSoon(bool isWatched);
// Returns false, unless `exitSoon` has started this process in order to see another one end. Then it does that.
bool watchAnotherHelper(int argumentCount, char** arguments);

// Runs `body` on a thread with an 8 MB stack. That is the first thread, on systems where its stack is so large.
[[noreturn]] void runOnLargeStack(void (*body)(void*), void* argument);

// Has `action` run in the child whenever a library forks.
void inForkedChild(void (*action)());

}  // namespace platform
