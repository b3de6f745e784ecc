// bayesmse's catch-at-age model for one fleet and one survey, with the same priors, as a TMB template.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_MATRIX(log_total);  // fleet and survey, by year
  DATA_MATRIX(variance);
  DATA_MATRIX(catch_counts);  // by year and age
  DATA_MATRIX(survey_counts);
  DATA_VECTOR(weight);
  DATA_VECTOR(maturity);
  DATA_VECTOR(selectivity_mean);
  DATA_VECTOR(selectivity_sd);
  DATA_SCALAR(m);
  DATA_SCALAR(recruitment_guess);
  DATA_SCALAR(catchability_mean);
  PARAMETER(sigma_recruitment);  // its logarithm
  PARAMETER(mean_log_recruitment);
  PARAMETER_VECTOR(log_recruitment);
  PARAMETER(initial_decline);
  PARAMETER_VECTOR(log_initial_numbers);
  PARAMETER_VECTOR(log_f);
  PARAMETER_VECTOR(selectivity_parameters);
  PARAMETER(log_catchability);

  int years = log_f.size(), ages = weight.size();
  Type sigma = exp(sigma_recruitment);
  Type density = dnorm(sigma_recruitment, Type(log(0.7)), Type(0.4), true);
  density += dnorm(mean_log_recruitment, recruitment_guess, Type(10), true);
  density += dnorm(log_recruitment, mean_log_recruitment, sigma, true).sum();
  density += dnorm(log_catchability, catchability_mean, Type(10), true);
  density += dnorm(initial_decline, Type(0.3), Type(1), true);
  density += dnorm(selectivity_parameters, selectivity_mean, selectivity_sd, true).sum();
  density += 0.5 * log_f(years - 1) - exp(log_f(years - 1));

  vector<Type> numbers(ages), fishery(ages), survey(ages), caught(ages), seen(ages), survivors(ages);
  for (int age = 0; age < ages; age++) {
    fishery(age) = invlogit((age - selectivity_parameters(0)) / exp(selectivity_parameters(1)));
    survey(age) = invlogit((age - selectivity_parameters(2)) / exp(selectivity_parameters(3)));
    if (age == 0) continue;
    Type sd = sqrt(sigma * sigma + 0.25) + Type(age == ages - 1 ? 2 : 0);
    density += dnorm(log_initial_numbers(age - 1), mean_log_recruitment - initial_decline * Type(age), sd, true);
    numbers(age) = exp(log_initial_numbers(age - 1));
  }
  Type log_ssb = 0;
  for (int year = 0; year < years; year++) {
    if (year > 0) density += dnorm(log_f(year), log_f(year - 1), Type(1), true);
    numbers(0) = exp(log_recruitment(year));
    vector<Type> fishing = exp(log_f(year)) * fishery;
    vector<Type> total = fishing + m;
    survivors = numbers * exp(-total);
    caught = (numbers - survivors) * fishing / total;
    seen = numbers * survey;
    density += dnorm(log_total(0, year), log((caught * weight).sum()), sqrt(variance(0, year)), true);
    density += dnorm(log_total(1, year), log_catchability + log(seen.sum()), sqrt(variance(1, year)), true);
    Type all_caught = caught.sum(), all_seen = seen.sum();
    for (int age = 0; age < ages; age++) {
      if (catch_counts(year, age) > 0) density += catch_counts(year, age) * log(caught(age) / all_caught);
      if (survey_counts(year, age) > 0) density += survey_counts(year, age) * log(seen(age) / all_seen);
    }
    if (year == years - 1) log_ssb = log((numbers * maturity * weight).sum());
    for (int age = 1; age < ages; age++) numbers(age) = survivors(age - 1);
    numbers(ages - 1) += survivors(ages - 1);
  }
  ADREPORT(log_ssb);
  return -density;
}
