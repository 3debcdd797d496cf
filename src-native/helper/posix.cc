// How the helper starts, reports a crash and ends on Linux, FreeBSD and NetBSD.
#ifndef _WIN32
#include <dlfcn.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <unistd.h>

#include <atomic>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <initializer_list>

#include "../platform/posix.h"
#include "process.h"

namespace platform {
namespace {

CrashReport* crashReport;
pthread_key_t threadEndKey;

// Ends the process in a second, should whatever comes next never return.
void setDeadline() {
  signal(SIGALRM, SIG_DFL);
  alarm(1);
}

void onCrash(int number, siginfo_t* info, void* context) {
  static std::atomic_flag reporting;
  while (reporting.test_and_set()) pause();
  setDeadline();
  uintptr_t instruction = INSTRUCTION(static_cast<ucontext_t*>(context));
  crashReport->code = number;
  // Linux gives a code of 128 and no address for a general protection fault.
  crashReport->hasAddress = (number == SIGSEGV || number == SIGBUS) && info->si_code > 0 && info->si_code < 128;
  if (crashReport->hasAddress && info->si_code == SEGV_ACCERR && info->si_addr == reinterpret_cast<void*>(instruction)) {
    crashReport->hasAddress = 2;
  }
  crashReport->address = reinterpret_cast<uintptr_t>(info->si_addr);
  crashReport->instruction = instruction;
  Dl_info module;
  if (dladdr(reinterpret_cast<void*>(instruction), &module) && module.dli_fname) {
    crashReport->moduleOffset = instruction - reinterpret_cast<uintptr_t>(module.dli_fbase);
    const char* slash = strrchr(module.dli_fname, '/');
    strncpy(crashReport->module, slash ? slash + 1 : module.dli_fname, sizeof crashReport->module - 1);
  }
  _exit(128 + number);
}

}  // namespace

bool acceptConnection(int, char**, Connection* connection, Handle* node) {
  // Move out of the way of a library that assumes which descriptors are free, and out of its children.
  constexpr int kOutOfTheWay = 200;
  Handle handles[kConnectionHandles];
  for (int index = 0; index < kConnectionHandles; index++) {
    handles[index] = fcntl(3 + index, F_DUPFD_CLOEXEC, kOutOfTheWay);
    if (handles[index] == kNoHandle) handles[index] = duplicate(3 + index);
    if (handles[index] == kNoHandle) return false;
    close(3 + index);
  }
  memcpy(connection, handles, sizeof handles);
  *node = kNoHandle;

  // A terminal signals the whole process group. Whether that is the end is for Node to decide.
  for (int number : {SIGINT, SIGQUIT, SIGHUP, SIGPIPE}) signal(number, SIG_IGN);
  sigset_t none;
  sigemptyset(&none);
  sigprocmask(SIG_SETMASK, &none, nullptr);
  return true;
}

void reportCrashesTo(CrashReport* report) {
  crashReport = report;
  struct sigaction action = {};
  action.sa_sigaction = onCrash;
  action.sa_flags = SA_SIGINFO | SA_ONSTACK;
  for (int number : {SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGABRT, SIGTRAP, SIGSYS}) sigaction(number, &action, nullptr);
  pthread_key_create(&threadEndKey, [](void*) { _exit(0); });
}

void watchThisThread() {
  constexpr size_t kSignalStackSize = 128 << 10;
  stack_t stack = {};
  stack.ss_sp = mapPages(kSignalStackSize);
  stack.ss_size = kSignalStackSize;
  sigaltstack(&stack, nullptr);
  pthread_setspecific(threadEndKey, &threadEndKey);
}

void runOnLargeStack(void (*body)(void*), void* argument) {
  body(argument);
  abort();
}

void inForkedChild(void (*action)()) { pthread_atfork(nullptr, nullptr, action); }

void exitSoon() {
  setDeadline();
  exit(0);
}

}  // namespace platform

#ifdef OLDEST
// The start-up file asks for glibc 2.34's entry point, and the linker sends it here (see platform/old_glibc.h).
// The old entry point runs no constructors for the program itself, so the helper has none.
extern "C" int oldStartMain(void*, int, char**, void*, void*, void*, void*);
extern "C" int __wrap___libc_start_main(void* main, int count, char** arguments, void* init, void* fini,
                                        void* loaderFini, void* stackEnd) {
  return oldStartMain(main, count, arguments, init, fini, loaderFini, stackEnd);
}
#endif
#endif
