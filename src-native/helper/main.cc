// The helper: a process of the library's own architecture that runs frames for Node.
#include <cstdio>

#include "../runtime/server.h"
#include "process.h"

int main(int argumentCount, char** arguments) {
  static platform::Connection connection;
  platform::Handle node;
  Server* server = nullptr;
  if (platform::acceptConnection(argumentCount, arguments, &connection, &node)) server = Server::create(connection, node);
  if (!server) {
    // The addon looks for its own build in this text, when it is given a copy of the helper.
    fputs("callconv-helper, build " BUILD_ID ", is started by the callconv package, not by hand.\n", stderr);
    return 2;
  }
  // What a library prints must not wait in a buffer that a crash would lose, or come out after Node's later output.
  setvbuf(stdout, nullptr, _IONBF, 0);
  platform::reportCrashesTo(&server->shared()->crash);
  platform::inForkedChild([] { Server::isForkedCopy = true; });
  auto serve = [](void* opaque) {
    static_cast<Server*>(opaque)->runAsProcess({platform::watchThisThread, platform::exitSoon});
  };
  platform::runOnLargeStack(serve, server);
}
