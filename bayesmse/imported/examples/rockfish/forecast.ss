# An invented stock: only the settings that bayesmse reads.
1 # Benchmarks
2 # MSY
0.5 # SPR target
0.4 # Biomass target
0 0 0 0 0 0 0 0 0 0 # Benchmark years
1 # Basis of the benchmarks' relative F
1 # Forecast: 1 = at the SPR target
