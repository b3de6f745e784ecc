// bayesmse's state-space model for one fleet and one survey, with the same priors, as a TMB template.
#include <TMB.hpp>

template <class Type>
Type correlation(Type logit, double alpha, double beta, Type &density, double upper = 1) {
  Type rho = upper * invlogit(logit);
  density += alpha * log(rho) + (beta - 1) * log(1 - rho) + log(upper - rho);
  return rho;
}

template <class Type>
Type lognormal(Type log_excess, double median, double sigma, Type &density, double lower = 0) {
  Type value = lower + exp(log_excess);
  density += dnorm(log(value), Type(log(median)), Type(sigma), true) + log_excess - log(value);
  return value;
}

template <class Type>
Type objective_function<Type>::operator()() {
  using namespace density;
  DATA_MATRIX(log_total);  // fleet and survey, by year
  DATA_MATRIX(variance);
  DATA_MATRIX(catch_counts);  // by year and age
  DATA_MATRIX(survey_counts);
  DATA_VECTOR(weight);
  DATA_VECTOR(selectivity_mean);
  DATA_VECTOR(selectivity_sd);
  DATA_VECTOR(initial_mean);
  DATA_VECTOR(initial_sd);
  DATA_SCALAR(m);
  DATA_SCALAR(recruitment_guess);
  DATA_SCALAR(catchability_mean);
  PARAMETER_VECTOR(hyper);  // in the order of bayesmse's priors
  PARAMETER_MATRIX(log_numbers);
  PARAMETER_MATRIX(log_f);
  PARAMETER_VECTOR(selectivity_parameters);
  PARAMETER(log_catchability);
  PARAMETER(mean_log_recruitment);

  int years = log_f.rows(), ages = weight.size();
  Type density = -2 * hyper(2) - 0.001 * exp(-2 * hyper(2)), sigma_survival = exp(hyper(2));
  Type sigma_recruitment = lognormal(hyper(0), 0.7, 0.4, density), sigma_index = lognormal(hyper(1), 0.15, 1, density);
  Type rho_year = correlation(hyper(3), 3, 5, density, 0.9), rho_age = correlation(hyper(4), 3, 3, density);
  Type sigma_f = lognormal(hyper(5), 0.3, 0.6, density, 0.2), rho_recruitment = correlation(hyper(6), 2, 3, density);
  Type rho_f = correlation(hyper(7), 6, 1, density, 0.999);
  Type theta[] = {lognormal(hyper(8), 1, 1.5, density), lognormal(hyper(9), 1, 1.5, density)};
  density += dnorm(mean_log_recruitment, recruitment_guess, Type(10), true);
  density += dnorm(log_catchability, catchability_mean, Type(10), true);
  density += dnorm(selectivity_parameters, selectivity_mean, selectivity_sd, true).sum();
  for (int a = 0; a < ages; a++) {
    Type younger = a ? log_numbers(0, a - 1) - initial_mean(a - 1) : mean_log_recruitment;
    density += dnorm(log_numbers(0, a), younger + initial_mean(a), initial_sd(a), true);
  }

  vector<Type> recruits(years), last = log_f.row(years - 1);
  array<Type> survival(ages - 1, years);
  density += 0.8 * last(ages - 2) - 0.3 * exp(last(ages - 2));
  for (int a = 1; a < ages - 1; a++) density += dnorm(last(a), last(a - 1), Type(2), true);
  for (int y = 0; y < years; y++) {
    vector<Type> left(ages), caught(ages), seen(ages);
    for (int a = 0; a < ages; a++) {
      Type f = exp(log_f(y, std::min(a, ages - 2))), numbers = exp(log_numbers(y, a));
      left(a) = numbers * exp(-f - m);
      caught(a) = (numbers - left(a)) * f / (f + m);
      seen(a) = numbers * exp(log_catchability) * invlogit((a - selectivity_parameters(0)) * exp(-selectivity_parameters(1)));
    }
    left(ages - 2) += left(ages - 1);
    for (int a = 1; a < ages; a++) survival(a - 1, y) = log_numbers(y + 1, a) - log(left(a - 1));
    recruits(y) = log_numbers(y + 1, 0) - mean_log_recruitment;
    if (y) density -= SCALE(AR1(rho_f), sigma_f)(vector<Type>(log_f.row(y) - log_f.row(y - 1)));
    density += dnorm(log_total(0, y), log((caught * weight).sum()), sqrt(variance(0, y)), true);
    density += dnorm(log_total(1, y), log(seen.sum()), sqrt(variance(1, y) + sigma_index * sigma_index), true);
    for (int source = 0; source < 2; source++) {
      vector<Type> counts = source ? survey_counts.row(y) : catch_counts.row(y), expected = source ? seen : caught;
      Type size = counts.sum(), total = theta[source] * size;
      density += lgamma(total) - lgamma(size + total);
      for (int a = 0; a < ages; a++) {
        Type alpha = total * expected(a) / expected.sum();
        if (counts(a) > 0) density += lgamma(counts(a) + alpha) - lgamma(alpha);
      }
    }
  }
  density -= SCALE(AR1(rho_recruitment), sigma_recruitment)(recruits);
  density -= SCALE(SEPARABLE(AR1(rho_year), AR1(rho_age)), sigma_survival)(survival);
  return -density;
}
