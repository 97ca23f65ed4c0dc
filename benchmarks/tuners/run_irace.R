# Serves irace, with its default settings, to peers.py over standard input and output.
suppressPackageStartupMessages(library(irace))
input <- file("stdin", "r")

send <- function(...) {
  writeLines(paste(...))
  flush(stdout())
}
encode <- function(configuration) {
  values <- unlist(configuration)
  values <- values[!is.na(values) & !startsWith(names(values), ".")]
  paste0(names(values), "=", values, collapse = " ")
}
runner <- function(experiment, scenario) {
  bound <- if (is.null(experiment$bound) || is.na(experiment$bound)) 0 else experiment$bound
  send("run", experiment$instance, experiment$seed, bound, encode(experiment$configuration))
  cost <- as.numeric(readLines(input, 1L))
  if (bound > 0) list(cost = cost, time = cost) else list(cost = cost)
}

# irace refuses a budget that is too small for its default number of iterations
# (40 parameters need 728 runs); the largest number it accepts is used instead.
tune <- function(scenario, iterations = 0L) {
  tryCatch(irace(c(scenario, nbIterations = iterations)), error = function(e) {
    if (!grepl("Insufficient budget", conditionMessage(e)) || iterations == 1L) stop(e)
    if (iterations == 0L) iterations <- floor(2 + log2(scenario$parameters$nbVariable))
    tune(scenario, iterations - 1L)
  })
}

# A job is one line: folder, number of instances, budget, seed, digits, cut-off (or 0), penalty.
while (length(job <- readLines(input, 1L))) {
  job <- strsplit(job, "\t")[[1]]
  start <- proc.time()
  invisible(capture.output({
    parameters <- readParameters(file.path(job[1], "parameters.txt"), digits = as.integer(job[5]))
    default <- readConfigurationsFile(file.path(job[1], "default.txt"), parameters)
  }))
  budget <- if (job[6] == "0") list(maxExperiments = as.integer(job[3])) else list(
    maxTime = as.integer(job[3]), capping = TRUE, boundDigits = 2L,
    boundMax = as.numeric(job[6]), boundPar = as.integer(job[7]))
  elites <- tune(c(budget, list(
    parameters = parameters, initConfigurations = default,
    instances = seq_len(as.integer(job[2])) - 1L,
    seed = as.integer(job[4]),
    targetRunner = runner, logFile = "", quiet = TRUE)))
  send("best", sum((proc.time() - start)[1:2]), 0, 0, encode(as.list(elites[1, ])))
}
