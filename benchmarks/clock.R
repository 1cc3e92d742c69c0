# The median time of as many runs as fit in `budget` seconds, after one to warm up, and the result.
timed <- function(work, budget = 3, clock = function() as.numeric(Sys.time())) {
  times <- c()
  while (!length(times) || (sum(times) < budget && length(times) < 300)) {
    start <- clock()
    result <- work()
    times <- c(times, clock() - start)
  }
  list(seconds = median(if (length(times) > 1) times[-1] else times), result = result)
}
