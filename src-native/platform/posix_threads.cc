// Finds the threads that libraries have started. The BSDs have no portable way, and list none.
#ifndef _WIN32
#include "posix.h"

#ifdef __linux__
#include <dirent.h>
#include <dlfcn.h>
#include <fcntl.h>
#include <pthread.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <atomic>
#include <cstdio>
#include <cstdlib>
#include <cstring>

namespace platform {
namespace {

// A thread inherits its parent's name, so the name of ours holds their id.
void ownName(char (&name)[16], int id) { snprintf(name, sizeof name, "ffi %d", id); }

bool isOwn(int id) {
  char path[48], name[16] = {}, expected[16];
  snprintf(path, sizeof path, "/proc/self/task/%d/comm", id);
  int file = open(path, O_RDONLY | O_CLOEXEC);
  ssize_t length = file < 0 ? 0 : read(file, name, sizeof name);
  close(file);
  ownName(expected, id);
  // A thread whose name cannot be read has just ended.
  return length <= 0 || (name[length - 1] = 0, strcmp(name, expected) == 0);
}

// The kernel knows one address inside glibc's record of each thread. That record also holds the thread's first function.
const uintptr_t* recordOf(int id) {
  uintptr_t* head = nullptr;
  size_t size;
  return syscall(SYS_get_robust_list, id, &head, &size) == 0 ? head : nullptr;
}

// Where in the record that function is differs between versions, so a thread of ours looks for its own.
std::atomic<int> placeOfFirstFunction;
constexpr int kNotFound = -1, kMostWords = 256;

__attribute__((no_sanitize("address"))) void* findPlace(void*) {
  const uintptr_t* record = recordOf(0);
  int place = kNotFound;
  for (int index = 1; record && place == kNotFound && index < kMostWords; index++) {
    if (!isAccessible(record + index, sizeof *record, false)) break;
    if (record[index] == reinterpret_cast<uintptr_t>(findPlace)) place = index;
  }
  markOwnThread();
  placeOfFirstFunction = place;
  return nullptr;
}

__attribute__((no_sanitize("address"))) uintptr_t firstFunctionOf(int id) {
  const uintptr_t* record = recordOf(id);
  if (!record) return 0;
  if (placeOfFirstFunction == 0) {
    pthread_attr_t detached;
    pthread_attr_init(&detached);
    pthread_attr_setdetachstate(&detached, PTHREAD_CREATE_DETACHED);
    pthread_t thread;
    if (pthread_create(&thread, &detached, findPlace, nullptr) != 0) return 0;
    for (int tries = 0; placeOfFirstFunction == 0; tries++) giveWay(tries);
  }
  const uintptr_t* place = record + placeOfFirstFunction;
  return placeOfFirstFunction != kNotFound && isAccessible(place, sizeof *place, false) ? *place : 0;
}

uintptr_t moduleOf(const void* function) { return moduleAround(reinterpret_cast<uintptr_t>(function)).start; }

}  // namespace

void markOwnThread() {
  char name[16];
  ownName(name, syscall(SYS_gettid));
  prctl(PR_SET_NAME, name);
}

size_t listForeignThreads(ForeignThread* threads, size_t room) {
  DIR* tasks = opendir("/proc/self/task");
  if (!tasks) return 0;
  uintptr_t host = moduleOf(dlsym(RTLD_DEFAULT, "napi_create_function"));
  size_t count = 0;
  for (dirent* entry; count < room && (entry = readdir(tasks));) {
    int id = atoi(entry->d_name);
    if (id == 0 || id == getpid() || isOwn(id)) continue;
    uintptr_t module = moduleAround(firstFunctionOf(id)).start;
    if (module == 0 || module != host) threads[count++] = {static_cast<double>(id), 0, static_cast<double>(module)};
  }
  closedir(tasks);
  return count;
}

}  // namespace platform
#else
void platform::markOwnThread() {}
size_t platform::listForeignThreads(ForeignThread*, size_t) { return 0; }
#endif
#endif
