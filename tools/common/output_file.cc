#include "tools/common/output_file.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <cerrno>
#include <csignal>
#include <cstring>
#include <filesystem>
#include <vector>

#include "tools/common/text.h"

namespace ceres_ext::tools {
namespace {

namespace fs = std::filesystem;

// The temporary files that are open, for the signal handler to remove.
std::array<std::atomic<const char*>, 8> open_temporaries;

void RemoveTemporariesAndDie(int signal_number) {
  for (const auto& slot : open_temporaries) {
    if (const char* path = slot.load()) unlink(path);
  }
  std::signal(signal_number, SIG_DFL);
  std::raise(signal_number);
}

void ReplaceTemporary(const char* from, const char* to) {
  for (auto& slot : open_temporaries) {
    const char* expected = from;
    if (slot.compare_exchange_strong(expected, to)) return;
  }
}

void RemoveOnSignal(const char* temporary) {
  ReplaceTemporary(nullptr, temporary);
  for (const int signal_number : {SIGHUP, SIGINT, SIGPIPE, SIGTERM}) {
    struct sigaction action = {};
    sigaction(signal_number, nullptr, &action);
    if (action.sa_handler == SIG_DFL) {
      std::signal(signal_number, RemoveTemporariesAndDie);
    }
  }
}

// Unlike fs::canonical, this also follows a link whose target is yet to exist.
fs::path FollowLinks(fs::path path) {
  constexpr int kMaxLinks = 40;
  std::error_code failed;
  for (int i = 0; i < kMaxLinks; ++i) {
    const fs::path target = fs::read_symlink(path, failed);
    if (failed) break;
    path = path.parent_path() / target;
  }
  return path;
}

// The descriptor of this process that `path` names, or -1. Renaming over the
// file behind /dev/stdout would cut it off from the shell's redirection.
int NamedDescriptor(const std::string& path) {
  if (path == "-" || path == "/dev/stdout") return STDOUT_FILENO;
  if (path == "/dev/stderr") return STDERR_FILENO;
  const fs::path folder = fs::path(path).parent_path();
  if (folder != "/dev/fd" && folder != "/proc/self/fd") return -1;
  const double number =
      ToNumber(fs::path(path).filename().string()).value_or(-1);
  return number >= 0 && number < 1e9 ? static_cast<int>(number) : -1;
}

// Creates a hidden file in `folder`, and returns its descriptor. Unlike
// mkstemp, open applies the umask, as for any new file.
int CreateTemporary(const fs::path& folder, mode_t mode,
                    std::string* temporary) {
  for (int attempt = 0;; ++attempt) {
    *temporary = folder / Format(".ceres_ext.%d.%d.tmp", getpid(), attempt);
    const int descriptor =
        open(temporary->c_str(), O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, mode);
    if (descriptor >= 0) return descriptor;
    if (errno != EEXIST) {
      temporary->clear();
      return -1;
    }
  }
}

}  // namespace

OutputFile::~OutputFile() {
  if (stream_ != nullptr) std::fclose(stream_);
  if (temporary_.empty()) return;
  unlink(temporary_.c_str());
  ReplaceTemporary(temporary_.c_str(), nullptr);
}

bool OutputFile::Open(const std::string& path, std::string* error) {
  path_ = path;
  struct stat status = {};
  const bool exists = stat(path.c_str(), &status) == 0;
  const int stat_error = errno;
  int descriptor = NamedDescriptor(path);
  if (descriptor >= 0) {
    std::fflush(stdout);
    descriptor = dup(descriptor);
  } else if (!exists && (stat_error != ENOENT || path.empty())) {
    return Report(stat_error, error);
  } else if (exists && !S_ISREG(status.st_mode)) {
    descriptor = open(path.c_str(), O_WRONLY | O_CLOEXEC);
  } else if (!exists || access(path.c_str(), W_OK) == 0) {
    destination_ = FollowLinks(path);
    descriptor = CreateTemporary(fs::path(destination_).parent_path(), 0666,
                                 &temporary_);
    if (descriptor >= 0 && exists) fchmod(descriptor, status.st_mode & 0777);
    if (descriptor < 0 && exists) {
      std::error_code ignored;
      is_elsewhere_ = true;
      descriptor =
          CreateTemporary(fs::temp_directory_path(ignored), 0600, &temporary_);
    }
  }
  if (descriptor < 0) return Report(errno, error);
  if (!temporary_.empty()) RemoveOnSignal(temporary_.c_str());
  stream_ = fdopen(descriptor, "wb");
  return stream_ != nullptr || Report(errno, error);
}

std::string OutputFile::folder() const {
  if (temporary_.empty()) return "";
  const std::string parent = fs::path(temporary_).parent_path();
  return parent.empty() ? "." : parent;
}

bool OutputFile::Write(std::string_view bytes) {
  if (write_error_ == 0 && !bytes.empty() &&
      std::fwrite(bytes.data(), 1, bytes.size(), stream_) != bytes.size()) {
    write_error_ = errno;
  }
  return write_error_ == 0;
}

bool OutputFile::Finish(std::string* error) {
  if (stream_ != nullptr) {
    const auto check = [this](bool ok, int error_number) {
      if (!ok && write_error_ == 0) write_error_ = error_number;
    };
    const bool flushed =
        std::fflush(stream_) == 0 &&
        (temporary_.empty() || fsync(fileno(stream_)) == 0 || errno == EINVAL);
    check(flushed, errno);
    check(std::ferror(stream_) == 0, EIO);
    const bool closed = std::fclose(stream_) == 0;
    check(closed, errno);
    stream_ = nullptr;
  }
  return write_error_ == 0 || Report(write_error_, error);
}

bool OutputFile::Commit(std::string* error) {
  if (!Finish(error)) return false;
  if (temporary_.empty()) return true;
  // From here on it may be the only whole copy, which no signal must remove.
  ReplaceTemporary(temporary_.c_str(), nullptr);
  bool ok = !is_elsewhere_ &&
            std::rename(temporary_.c_str(), destination_.c_str()) == 0;
  if (!ok && CopyIntoDestination()) {
    ok = true;
    unlink(temporary_.c_str());
  }
  if (!ok) {
    Report(errno, error);
    *error += "; its content is kept in " + temporary_;
  }
  temporary_.clear();
  return ok;
}

// Leaves the cause of a failure in errno.
bool OutputFile::CopyIntoDestination() const {
  const int from = open(temporary_.c_str(), O_RDONLY | O_CLOEXEC);
  const int to =
      from < 0 ? -1
               : open(destination_.c_str(), O_WRONLY | O_TRUNC | O_CLOEXEC);
  bool ok = to >= 0;
  std::vector<char> buffer(size_t{1} << 16);
  for (ssize_t size = 1; ok && size > 0;) {
    size = read(from, buffer.data(), buffer.size());
    ok = size >= 0;
    for (ssize_t done = 0; ok && done < size;) {
      const ssize_t count = write(to, buffer.data() + done, size - done);
      ok = count > 0;
      done += count;
    }
  }
  ok = ok && (fsync(to) == 0 || errno == EINVAL);
  const int cause = errno;
  if (from >= 0) close(from);
  if (to >= 0) close(to);
  errno = cause;
  return ok;
}

bool OutputFile::Report(int error_number, std::string* error) const {
  *error = "cannot write " + path_ + ": " + std::strerror(error_number);
  return false;
}

bool WriteFileAtomically(const std::string& path, std::string_view contents,
                         std::string* error) {
  OutputFile file;
  if (!file.Open(path, error)) return false;
  file.Write(contents);
  return file.Commit(error);
}

bool CheckWritable(const std::string& path, std::string* error) {
  // Opening and closing a pipe would show its reader an end of file.
  std::error_code ignored;
  if (fs::is_fifo(path, ignored)) return true;
  return OutputFile().Open(path, error);
}

bool IsSameFile(const std::string& a, const std::string& b) {
  std::error_code ignored;
  if (a.empty() || b.empty() || NamedDescriptor(a) >= 0 ||
      NamedDescriptor(b) >= 0 || fs::is_other(a, ignored)) {
    return false;
  }
  const auto resolve = [&ignored](const std::string& path) {
    return fs::weakly_canonical(fs::absolute(FollowLinks(path), ignored),
                                ignored);
  };
  const fs::path resolved = resolve(a);
  return !resolved.empty() && resolved == resolve(b);
}

bool IsStandardOutput(const std::string& path) {
  return NamedDescriptor(path) == STDOUT_FILENO;
}

}  // namespace ceres_ext::tools
