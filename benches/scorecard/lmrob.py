"""R's robustbase as a peer, for jobs that are plain tables."""

import subprocess
import tempfile
import time
from pathlib import Path
from types import SimpleNamespace
from typing import cast

import ampda
import numpy as np

from .cases import Job

# One line out for each file name in: whether it warned, the coefficients, and each row's residual over the scale.
PROGRAM = """
suppressMessages(library(robustbase)); input <- file("stdin", "r")
while (length(name <- readLines(input, 1))) {
  table <- as.matrix(read.table(name)); y <- table[, 1]; X <- table[, -1]; warned <- 0; set.seed(0)
  note <- function(w) { warned <<- 1; invokeRestart("muffleWarning") }
  line <- tryCatch({
    fit <- withCallingHandlers(lmrob(y ~ X), warning = note)
    c(warned, coef(fit), residuals(fit) / fit$scale)
  }, error = function(e) c(1, rep(0, sum(dim(table)))))
  cat(format(replace(line, is.na(line), 0), digits = 15), "\\n"); flush(stdout())
}
"""
# The usual cutoff for a standardised residual.
OUTLYING = 2.5


class Lmrob:
    """`lmrob` at its defaults. A table that it refuses, as it does any wide one, counts as wrong with a warning."""

    def __init__(self) -> None:
        pipe = subprocess.PIPE
        self._r = subprocess.Popen(["Rscript", "-e", PROGRAM], stdin=pipe, stdout=pipe, text=True)

    def solve(self, job: Job) -> ampda.Result:
        assert self._r.stdin and self._r.stdout
        with tempfile.TemporaryDirectory() as folder:
            np.savetxt(file := Path(folder, "table"), np.c_[job["b"], job["A"]])
            start = time.perf_counter()
            print(file, file=self._r.stdin, flush=True)
            line = np.array(self._r.stdout.readline().split(), float)
        (warned, intercept), x, residuals = np.split(line, [2, 2 + job["A"].shape[1]])
        fit = SimpleNamespace(
            x=x,
            intercept=intercept,
            outliers=np.flatnonzero(abs(residuals) > OUTLYING),
            warnings=[{"code": "warning"}] * int(warned),
            timings={"solve_s": time.perf_counter() - start},
        )
        return cast(ampda.Result, fit)
