// The helper: a process of the library's own architecture that runs frames for Node.
#include <cstdio>

#include "../runtime/server.h"
#include "process.h"

namespace {

constexpr int kUsageError = 2;

// Returns null if the helper was not started by callconv.
Server* connectToNode(int argumentCount, char** arguments) {
  // Under Wine, the platform's code keeps a pointer to this.
  static platform::Connection connection;
  platform::Handle node;
  if (!platform::acceptConnection(argumentCount, arguments, &connection, &node)) return nullptr;
  return Server::create(connection, node);
}

void serve(void* server) {
  static_cast<Server*>(server)->runAsProcess({platform::watchThisThread, platform::exitSoon});
}

}  // namespace

int main(int argumentCount, char** arguments) {
  if (platform::watchAnotherHelper(argumentCount, arguments)) return 0;

  Server* server = connectToNode(argumentCount, arguments);
  if (!server) {
    // When the addon is given a copy of the helper, it looks for its own build in this text.
    fputs("callconv-helper, build " BUILD_ID ", is started by the callconv package, not by hand.\n", stderr);
    return kUsageError;
  }

  // What a library prints must not wait in a buffer that a crash would lose, or come out after Node's later output.
  setvbuf(stdout, nullptr, _IONBF, 0);
  platform::reportCrashesTo(&server->shared()->crash);
  platform::inForkedChild([] { Server::isForkedCopy = true; });
  platform::runOnLargeStack(serve, server);
}
