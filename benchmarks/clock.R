# The median time of as many runs as fit in `budget` seconds, after one to warm up, and the result.
timed <- function(work, budget = 3) {
  times <- c()
  while (!length(times) || (sum(times) < budget && length(times) < 300)) {
    start <- Sys.time()
    result <- work()
    times <- c(times, as.numeric(Sys.time() - start, units = "secs"))
  }
  list(seconds = median(if (length(times) > 1) times[-1] else times), result = result)
}
