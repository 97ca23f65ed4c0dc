# Writes the files in this folder. Run it here: Rscript make.R  (it needs the package irace 4).
shared <- new.env(parent = emptyenv())
shared$itself <- shared
shared$answer <- 42L
compiled <- compiler::cmpfun(function(x, ...) { y <- function(z) z + x; for (i in 1:3) x <- y(i); x })
environment(compiled) <- baseenv()
lazy <- new.env(parent = emptyenv(), hash = FALSE)
delayedAssign("never", stop("evaluated"), eval.env = emptyenv(), assign.env = lazy)
latin <- iconv("caf\u00e9", "UTF-8", "latin1")
objects <- list(
  compiled = compiled, builtin = sum, namespace = asNamespace("stats"), lazy = lazy,
  pointer = new("externalptr"), first = shared,
  integers = c(1L, NA, -3L), doubles = c(a = 0.1, b = NA, c = Inf), logicals = c(TRUE, NA, FALSE),
  texts = c("", NA, "NA", "\u00fc\u4e2d", latin), complex = 1i, raw = as.raw(1:3),
  sequence = 5:1, real_sequence = as.numeric(1:3), deferred = as.character(c(100000L, 2L)),
  sorted = sort(c(3, 1, 2)), factor = factor(c("b", NA, "a")),
  matrix = matrix(1:6, 2, dimnames = list(c("r", "s"), c("x", "y", "z"))),
  frame = data.frame(n = 1:2, t = c("p", "q")), long_pairs = as.pairlist(as.list(1:300)),
  call = quote(!is.na(a) & b %in% c("x", 'y"') | -d^2 < 1e-3), second = shared
)
save(objects, file = "objects-2-plain.Rdata", version = 2, compress = FALSE)
save(objects, file = "objects-3-gzip.Rdata", version = 3, compress = "gzip")
save(objects, file = "objects-3-bzip2.Rdata", version = 3, compress = "bzip2")
save(objects, file = "objects-2-xz.Rdata", version = 2, compress = "xz")

library(irace)
parameters <- readParameters(text = '
method  "--method "  c     (fast, slow, "2")
size    "--size "    i,log (1, 100)
part    "--part "    i     (1, "size")  | method != "fast"
rate    "--rate "    r     (0, 1)       | method %in% c("slow", "2") & size > 3
level   "--level "   o     (low, high)
[forbidden]
method == "2" & level == "high"
[global]
digits = 3
')
runner <- function(experiment, scenario) {
  config <- experiment$configuration
  time <- 1 + abs(log(config$size / 20)) * 3 + experiment$seed %% 7 / 10
  if (config$size %% 10 == 3) return(list(cost = Inf, time = 1))
  time <- min(time, experiment$bound)
  list(cost = time, time = time)
}
environment(runner) <- baseenv()
run <- function(name, ...) {
  file <- tempfile()
  scenario <- list(parameters = parameters, targetRunner = runner, instances = paste0("i", 1:6),
                   testInstances = c("t1", "t2"), testNbElites = 2, logFile = file, seed = 3,
                   quiet = TRUE, ...)
  irace_main(scenario)
  iraceResults <- read_logfile(file)
  # Keep the data. Remove irace's own functions, and the paths of this computer.
  state <- iraceResults$state
  for (object in list(state, iraceResults$scenario$parameters)) {
    copy <- Filter(function(x) !is.function(x) && !is.environment(x), as.list(object, all.names = TRUE))
    copy$session_info <- NULL
    copy <- list2env(copy, parent = emptyenv())
    if (identical(object, state)) iraceResults$state <- copy else iraceResults$scenario$parameters <- copy
  }
  paths <- grep("File$|Dir$", names(iraceResults$scenario))
  iraceResults$scenario[paths] <- NULL
  save(iraceResults, file = paste0(name, ".Rdata"), compress = "xz")
  # What R itself reads from the log, for the tests to compare with.
  cells <- which(!is.na(iraceResults$experiments), arr.ind = TRUE)
  blocks <- state$instances_log[cells[, 1], ]
  configs <- iraceResults$allConfigurations[cells[, 2], parameters$names]
  write.csv(data.frame(id = cells[, 2], instance = scenario$instances[blocks$instanceID],
                       seed = blocks$seed, cost = iraceResults$experiments[cells], configs,
                       best = tail(iraceResults$iterationElites, 1)),
            paste0(name, ".csv"), row.names = FALSE, quote = FALSE)
}
run("irace-plain", maxExperiments = 200)
run("irace-capping", maxTime = 900, boundMax = 8, capping = TRUE)
