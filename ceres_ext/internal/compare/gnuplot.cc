#include "ceres_ext/internal/compare/gnuplot.h"

#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstdio>
#include <cstring>
#include <memory>

#ifndef __GLIBC__
extern char** environ;
#endif

namespace ceres_ext::internal::compare {
namespace {

// Nameless files leave nothing behind, and unlike pipes they cannot fill up.
class NamelessFile {
 public:
  std::FILE* get() const { return file_.get(); }

  std::string Contents() const {
    std::rewind(get());
    std::string text;
    std::array<char, 4096> buffer{};
    while (const size_t size =
               std::fread(buffer.data(), 1, buffer.size(), get())) {
      text.append(buffer.data(), size);
    }
    return text;
  }

 private:
  std::unique_ptr<std::FILE, int (*)(std::FILE*)> file_{std::tmpfile(),
                                                        std::fclose};
};

// Returns an error number. `streams` become the descriptors 0, 1 and 2.
int SpawnGnuplot(const std::array<NamelessFile, 3>& streams, pid_t* child) {
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  for (int i = 0; i < 3; ++i) {
    posix_spawn_file_actions_adddup2(&actions, fileno(streams[i].get()), i);
  }
  std::string program = "gnuplot";
  std::string no_user_settings = "--default-settings";
  const std::array<char*, 3> words = {program.data(), no_user_settings.data()};
  const int error_number =
      posix_spawnp(child, words[0], &actions, nullptr, words.data(), environ);
  posix_spawn_file_actions_destroy(&actions);
  return error_number;
}

}  // namespace

bool RunGnuplot(const std::string& script, std::string* output,
                std::string* error) {
  const std::array<NamelessFile, 3> streams;
  const auto& [in, out, messages] = streams;
  if (in.get() == nullptr || out.get() == nullptr ||
      messages.get() == nullptr || std::fputs(script.c_str(), in.get()) < 0 ||
      std::fseek(in.get(), 0, SEEK_SET) != 0) {
    *error = std::string("cannot write a script for gnuplot: ") +
             std::strerror(errno);
    return false;
  }
  pid_t child = 0;
  if (const int error_number = SpawnGnuplot(streams, &child)) {
    *error = std::string("cannot run gnuplot (") + std::strerror(error_number) +
             "); install it, on Debian or Ubuntu with: sudo apt-get install "
             "gnuplot-nox";
    return false;
  }
  int status = 0;
  while (waitpid(child, &status, 0) < 0 && errno == EINTR) {
  }
  *output = out.Contents();
  if (status == 0) return true;

  // Its last line has the reason.
  std::string text = messages.Contents();
  text.erase(text.find_last_not_of(" \n") + 1);
  *error = "gnuplot failed (is gnuplot-nox 5 or later installed?): " +
           text.substr(text.rfind('\n') + 1);
  return false;
}

}  // namespace ceres_ext::internal::compare
