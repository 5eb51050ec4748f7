// Programs may include the header by this path too.

#ifndef PROBLEMS_IO_INPUT_SCHEMA_H_
#define PROBLEMS_IO_INPUT_SCHEMA_H_

#include "problems/input_schema.h"

#endif  // PROBLEMS_IO_INPUT_SCHEMA_H_
