# Writes the values of R's survival (3.8) that tests/cox/test_against_r.py compares with.
#
#     Rscript tests/cox/survival.R > tests/data/survival.json

library(survival)
d <- read.csv("gpmodels/datasets/data/cgd.csv")
d$k <- ave(d$gap, d$unit, FUN = seq_along)
d$start <- d$time - d$gap
d$treat <- factor(d$treat, c("placebo", "rIFN-g"))
d$weeks <- ceiling(d$gap / 28)
d$share <- 0.5 + d$unit %% 3 / 4
d$lift <- d$steroids / 2
d$pooled <- pmin(d$k, 3)
ages <- Surv(start, time, event) ~ treat + age
close <- coxph.control(eps = 1e-11, toler.chol = 1e-13, iter.max = 100, outer.max = 100)
fits <- list(
  age = coxph(ages, d, control = close),
  strata = coxph(update(ages, ~ . + strata(pooled)), d, control = close),
  efron = coxph(Surv(weeks, event) ~ treat + age + k, d, control = close),
  breslow = coxph(Surv(weeks, event) ~ treat + age + k, d, ties = "breslow", control = close),
  weighted = coxph(Surv(weeks, event) ~ treat + age + offset(lift), d, weights = share,
                   robust = FALSE, control = close),
  frailty = coxph(update(ages, ~ . + frailty(unit, eps = 1e-10)), d, control = close)
)

listed <- function(x) sprintf("[%s]", paste(sprintf("%.9g", x), collapse = ", "))
entries <- function(x, write) paste0("{", paste0('"', names(x), '": ', sapply(x, write), collapse = ",\n"), "}")
values <- function(fit) {
  found <- list(params = coef(fit), martingale = resid(fit))
  for (g in c("km", "identity", "log")) found[[g]] <- cox.zph(fit, g)$table[, "chisq"]
  if (!is.null(fit$frail)) {
    own <- fit$history[[1]]
    found <- c(found, list(llf = own$c.loglik, variance = own$theta, frailties = exp(fit$frail)))
    return(entries(found, listed))
  }
  curve <- survfit(fit, data.frame(treat = "rIFN-g", age = 10, k = 2, lift = 0.5))
  pulls <- resid(fit, "dfbeta", collapse = d$unit, weighted = TRUE)
  entries(c(found, list(
    llf = fit$loglik, bse = sqrt(diag(fit$var)), cluster = sqrt(colSums(pulls^2)),
    schoenfeld = sort(resid(fit, "schoenfeld", weighted = FALSE)[, "age"]), score = resid(fit, "score")[, "age"],
    hazard = curve$cumhaz[curve$n.event > 0], se = curve$std.err[curve$n.event > 0]
  )), listed)
}
cat(entries(fits, values), "\n", sep = "")
