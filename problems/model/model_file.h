// A Model as text: our JSON, or LIBLINEAR's format. docs/models.md has both.

#ifndef PROBLEMS_MODEL_MODEL_FILE_H_
#define PROBLEMS_MODEL_MODEL_FILE_H_

#include <string>
#include <string_view>

#include "problems/model/model.h"

namespace ceres_ext::problems {

// The newest version. A model is written in the oldest one that can hold it.
inline constexpr int kModelFormatVersion = 2;

// Numbers read back to the same bits. In a label, bytes that are not UTF-8
// become U+FFFD; the readers never yield any.
std::string ModelToJson(const Model& model);
bool ModelFromJson(std::string_view text, Model* model, std::string* error);

// The format holds two-class and least-squares models whose labels are whole
// numbers. Sides of several labels are written as 1 and -1.
bool ModelToLiblinear(const Model& model, std::string* text,
                      std::string* error);
bool ModelFromLiblinear(std::string_view text, Model* model,
                        std::string* error);

// Reads either format. The message names the file.
bool ReadModel(const std::string& path, Model* model, std::string* error);

}  // namespace ceres_ext::problems

#endif  // PROBLEMS_MODEL_MODEL_FILE_H_
