#ifndef TOOLS_TRAIN_INTERRUPT_H_
#define TOOLS_TRAIN_INTERRUPT_H_

namespace ceres_ext::tools {

// From here on, Ctrl-C and SIGTERM only make Interrupted return true. Another
// one, a second or more later, ends the program at once.
void CatchInterrupts();

bool Interrupted();

}  // namespace ceres_ext::tools

#endif  // TOOLS_TRAIN_INTERRUPT_H_
