// Runs long work without Python's global interpreter lock.

#ifndef PYTHON_SRC_WITHOUT_GIL_H_
#define PYTHON_SRC_WITHOUT_GIL_H_

#include <pybind11/pybind11.h>

#include <chrono>
#include <thread>

#include "ceres_ext/internal/base/stopwatch.h"

namespace ceres_ext::python {

// Releases the lock while it lives. Unlike pybind11::gil_scoped_release, it is
// safe in a daemon thread that outlives the interpreter.
class WithoutGil {
 public:
  // Taking the lock can mean a wait of 5 ms if other threads are busy.
  static constexpr double kSecondsBetweenSignalChecks = 0.05;

  WithoutGil() : state_(PyEval_SaveThread()) {}
  WithoutGil(const WithoutGil&) = delete;
  WithoutGil& operator=(const WithoutGil&) = delete;
  ~WithoutGil() { Acquire(); }

  // Runs Python's signal handlers. Returns true if one has raised an exception,
  // which is then pending. Taking the lock can mean a wait of 5 ms if other
  // threads are busy, so most calls do nothing.
  bool IsInterrupted() {
    if (since_check_.Seconds() < 0.05) return false;
    since_check_ = {};
    Acquire();
    const bool raised = PyErr_CheckSignals() != 0;
    state_ = PyEval_SaveThread();
    return raised;
  }

 private:
  // An interpreter that is shutting down ends a thread that asks for the lock
  // by unwinding its stack, which would abort the process in a destructor. The
  // thread waits for the process to end instead.
  void Acquire() {
    try {
      PyEval_RestoreThread(state_);
    } catch (...) {
      while (true) std::this_thread::sleep_for(std::chrono::hours(1));
    }
  }

  PyThreadState* state_;
  internal::Stopwatch since_check_;
};

}  // namespace ceres_ext::python

#endif  // PYTHON_SRC_WITHOUT_GIL_H_
