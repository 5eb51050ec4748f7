#include "problems/model/model_file.h"

#include <algorithm>
#include <cerrno>
#include <cstdio>
#include <cstring>
#include <memory>

namespace ceres_ext::problems {
namespace {

// Without a byte-order mark and white space, which an editor may have added.
std::string_view ModelBody(std::string_view text) {
  if (text.substr(0, 3) == "\xEF\xBB\xBF") text.remove_prefix(3);
  return text.substr(std::min(text.find_first_not_of(" \t\r\n"), text.size()));
}

bool StartsAsJson(std::string_view text) {
  return ModelBody(text).substr(0, 1) == "{";
}

bool StartsAsLiblinear(std::string_view text) {
  return ModelBody(text).substr(0, 11) == "solver_type";
}

bool ReadModelText(const std::string& path, std::string* text,
                   std::string* error) {
  const std::unique_ptr<std::FILE, int (*)(std::FILE*)> file(
      std::fopen(path.c_str(), "rb"), std::fclose);
  std::string chunk(1 << 16, '\0');
  while (file != nullptr && std::feof(file.get()) == 0 &&
         std::ferror(file.get()) == 0) {
    text->append(chunk, 0,
                 std::fread(chunk.data(), 1, chunk.size(), file.get()));
    // A data file given by mistake is not read to its end.
    if (!StartsAsJson(*text) && !StartsAsLiblinear(*text)) break;
  }
  if (file != nullptr && std::ferror(file.get()) == 0) return true;
  *error = "cannot read " + path + ": " + std::strerror(errno);
  return false;
}

}  // namespace

bool ReadModel(const std::string& path, Model* model, std::string* error) {
  std::string text;
  if (!ReadModelText(path, &text, error)) return false;
  if (StartsAsJson(text)) {
    if (ModelFromJson(text, model, error)) return true;
  } else if (StartsAsLiblinear(text)) {
    if (ModelFromLiblinear(ModelBody(text), model, error)) return true;
  } else if (text.rfind("\xFF\xFE", 0) == 0 || text.rfind("\xFE\xFF", 0) == 0) {
    *error = "the file is in UTF-16, and a model must be saved as UTF-8";
  } else {
    *error = text.empty() ? "the model file is empty"
                          : "not a model of ceres_ext_train or LIBLINEAR";
  }
  *error = path + ": " + *error;
  return false;
}

}  // namespace ceres_ext::problems
