#ifndef TOOLS_COMMON_OUTPUT_FILE_H_
#define TOOLS_COMMON_OUTPUT_FILE_H_

#include <cstdio>
#include <string>
#include <string_view>

namespace ceres_ext::tools {

// A file that appears whole or not at all: it is written beside its
// destination, and renamed by Commit. A symbolic link is followed, and an
// existing file keeps its permissions. "-" is standard output; that, devices
// and pipes are written directly.
//
// Some files can be written but not replaced: one that is mounted into a
// container, or one in a folder that is read-only or sticky. Commit copies into
// those. If that fails too, the finished file is kept, and the error names it.
class OutputFile {
 public:
  OutputFile() = default;
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;
  // Discards what was not committed. So does a signal that ends the program.
  ~OutputFile();

  bool Open(const std::string& path, std::string* error);

  // Returns false once a write has failed. Finish and Commit say why.
  bool Write(std::string_view bytes);
  // For writers that seek. Write errors on it are also found by Finish.
  std::FILE* stream() const { return stream_; }

  // The folder in which the file is being written, or nothing.
  std::string folder() const;

  // Gets everything onto the disk. Call it on each of several files before
  // committing any, so that a full disk replaces none of them.
  bool Finish(std::string* error);
  // Finishes if need be, and replaces the destination.
  bool Commit(std::string* error);

 private:
  bool CopyIntoDestination() const;
  bool Report(int error_number, std::string* error) const;

  std::string path_;
  std::string destination_;
  std::string temporary_;
  // Whether the temporary file is in TMPDIR.
  bool is_elsewhere_ = false;
  std::FILE* stream_ = nullptr;
  int write_error_ = 0;
};

bool WriteFileAtomically(const std::string& path, std::string_view contents,
                         std::string* error);

// Finds out early whether `path` could be written, and leaves it as it is.
bool CheckWritable(const std::string& path, std::string* error);

// Whether writing one of the two would replace the other.
bool IsSameFile(const std::string& a, const std::string& b);

// Whether OutputFile would send `path` to standard output.
bool IsStandardOutput(const std::string& path);

}  // namespace ceres_ext::tools

#endif  // TOOLS_COMMON_OUTPUT_FILE_H_
