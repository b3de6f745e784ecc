// The catch-at-length model with one sex, one flat-topped fleet and fixed biology.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(landings);
  DATA_VECTOR(middles);
  DATA_VECTOR(weight);  // by length
  DATA_VECTOR(eggs);    // by age
  DATA_MATRIX(key);     // by age and length, at mid-year
  DATA_MATRIX(to_bins);
  DATA_MATRIX(counts);  // by year and bin
  DATA_VECTOR(fixed);   // M and steepness
  DATA_VECTOR(priors);  // the beta's two shapes; then the log median and SD of the peak, and of the rise
  PARAMETER(log_recruits);
  PARAMETER(log_peak);
  PARAMETER(log_rise);

  int ages = eggs.size(), last = ages - 1;
  Type m = fixed(0), h = fixed(1), recruits = exp(log_recruits), objective = 0;
  vector<Type> curve(middles.size()), numbers(ages);
  for (int at = 0; at < curve.size(); at++) {
    Type below = CppAD::CondExpLt(middles(at), exp(log_peak), middles(at) - exp(log_peak), Type(0));
    curve(at) = exp(-log(Type(20)) * below * below / exp(2 * log_rise));
  }
  vector<Type> selected = key * curve, landed = key * vector<Type>(curve * weight);
  for (int age = 0; age < ages; age++) numbers(age) = recruits * exp(-m * age);
  numbers(last) /= 1 - exp(-m);
  Type unfished = (numbers * eggs).sum(), depletion = 1;

  for (int year = 0; year < landings.size(); year++) {
    Type f = landings(year) / ((numbers * landed).sum() * exp(-m / 2));
    vector<Type> total, left, alive;
    for (int step = 0; step < 4; step++) {  // Three Newton steps solve Baranov's equation.
      total = m + f * selected;
      left = exp(-total);
      alive = (1 - left) / total;
      if (step == 3) break;
      Type exposed = (numbers * landed * alive).sum();
      f -= (f * exposed - landings(year)) / (exposed + f * (numbers * landed * selected * (left - alive) / total).sum());
    }
    if (asDouble(counts.row(year).sum()) > 0) {
      vector<Type> found = matrix<Type>(key.transpose()) * vector<Type>(numbers * alive);
      found = matrix<Type>(to_bins.transpose()) * vector<Type>(found * curve);
      objective -= (vector<Type>(counts.row(year)) * log(vector<Type>(found / found.sum() + 1e-4))).sum();
    }
    vector<Type> survivors = numbers * left;
    numbers.tail(last) = survivors.head(last);
    numbers(last) += survivors(last);
    depletion = (numbers * eggs).sum() / unfished;
    numbers(0) = recruits * 4 * h * depletion / (1 - h + (5 * h - 1) * depletion);
  }
  ADREPORT(depletion);
  objective -= priors(0) * log(depletion) + priors(1) * log(1 - depletion);
  return objective - dnorm(log_peak, priors(2), priors(3), true) - dnorm(log_rise, priors(4), priors(5), true);
}
