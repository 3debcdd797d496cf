// Preloaded into 32-bit Wine under qemu. qemu leaves the CPU's trap number out of a signal's context, so Wine would take
// every fault for an illegal instruction. This works the number out from the signal before Wine's handler sees it.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <signal.h>
#include <stdlib.h>
#include <ucontext.h>

enum { DIVIDE = 0, BREAKPOINT = 3, BAD_OPCODE = 6, PROTECTION = 13, PAGE_FAULT = 14, X87 = 16 };

static void (*handlers[NSIG])(int, siginfo_t *, void *);

static int trapOf(int signal, int code) {
  if (signal == SIGFPE) return code == FPE_INTDIV ? DIVIDE : X87;
  if (signal == SIGSEGV) return code == SI_KERNEL ? PROTECTION : PAGE_FAULT;
  return signal == SIGILL ? BAD_OPCODE : BREAKPOINT;
}

static void handle(int signal, siginfo_t *info, void *context) {
  ((ucontext_t *)context)->uc_mcontext.gregs[REG_TRAPNO] = trapOf(signal, info->si_code);
  handlers[signal](signal, info, context);
}

int sigaction(int signal, const struct sigaction *action, struct sigaction *previous) {
  struct sigaction wrapped;
  int isFault = signal == SIGSEGV || signal == SIGILL || signal == SIGFPE || signal == SIGTRAP;
  if (isFault && action && (action->sa_flags & SA_SIGINFO)) {
    handlers[signal] = action->sa_sigaction;
    wrapped = *action;
    wrapped.sa_sigaction = handle;
    action = &wrapped;
  }
  return ((__typeof__(sigaction) *)dlsym(RTLD_NEXT, "sigaction"))(signal, action, previous);
}

// The 64-bit programs that Wine starts could not load this.
__attribute__((constructor)) static void stayHere(void) { unsetenv("LD_PRELOAD"); }
